"""One module a command, named after it.

A module has two functions, `configure(parser)` and `run(arguments)`. Its docstring is its help: the
first line is the summary, and the last paragraph holds examples. Every module is imported for
`phc --help`, so SciPy, Matplotlib and the packages that need them are imported inside `run`.
"""
