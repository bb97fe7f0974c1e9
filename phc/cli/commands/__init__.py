"""One module a command, named after it.

A module has a docstring, whose first line is the command's summary, and two functions:
`configure(parser)` and `run(arguments)`. Every module is imported for `phc --help`, so SciPy,
Matplotlib and the packages that need them are imported inside `run`.
"""
