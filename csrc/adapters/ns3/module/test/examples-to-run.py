# For test.py: each example, whether to run it, and whether to run it under valgrind.
cpp_examples = [
    ("phc-on-off --duration=20", "True", "True"),
    ("phc-link-queue --packets=100", "True", "True"),
]

python_examples = []
