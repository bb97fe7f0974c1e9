"""Runs the examples of one page of the manual, and compares the output that the page shows.

    python tests/support/manual.py PAGE

The page's `python` blocks and the `$` lines of its `console` blocks run in order, in the current
folder. A page shows output in three ways:

- the lines under a `$` command;
- a comment after a call of `print` that starts as a value does. An explanation may follow a colon;
- an `output` block, for all that the `python` block before it prints.

Spacing and commas are free, `...` stands for any text, and a number that is shown with a decimal
point or an exponent must agree to the digits shown.
"""

import ast
import contextlib
import functools
import io
import re
import subprocess
import sys
import tokenize
from decimal import Decimal
from pathlib import Path

BLOCK = re.compile(r"^```(python|console|output)\n(.*?)^```", re.MULTILINE | re.DOTALL)
COMMAND = re.compile(r"^\$ (.*)\n((?:(?!\$ ).*\n)*)", re.MULTILINE)
SHOWN_VALUE = re.compile(
    r"# +((?:[-+]?\d|[\[({]|(?:True|False|None|inf|nan)\b).*?)(?:: [a-zA-Z].*)?"
)
NUMBER = re.compile(r"[-+]?\d+(?:\.\d+|\.(?![.\w]))?(?:e[-+]?\d+)?")
TOKEN = re.compile(rf"\.\.\.|{NUMBER.pattern}|[^\W\d]+|[^\s,]")


def agrees(shown, printed):
    if not (NUMBER.fullmatch(shown) and NUMBER.fullmatch(printed)):
        return shown == printed
    value = Decimal(shown)
    is_rounded = "." in shown.rstrip(".") or "e" in shown
    tolerance = Decimal("0.5").scaleb(value.as_tuple().exponent) if is_rounded else 0
    return abs(value - Decimal(printed)) <= tolerance


def matches(shown, printed):
    tokens = TOKEN.findall(printed)
    ends = {0}  # The numbers of printed tokens that the shown text so far can stand for.
    for token in TOKEN.findall(shown):
        if token == "...":
            ends = set(range(min(ends), len(tokens) + 1))
        else:
            ends = {end + 1 for end in ends if end < len(tokens) and agrees(token, tokens[end])}
        if not ends:
            return False
    return len(tokens) in ends


def shown_values(code):
    """The values in comments, by the first line of the call of print that they follow."""
    tokens = tokenize.generate_tokens(io.StringIO(code).readline)
    comments = {each.start[0]: each.string for each in tokens if each.type == tokenize.COMMENT}
    return {
        node.lineno: shown[1]
        for node in ast.walk(ast.parse(code))
        if isinstance(node, ast.Call) and ast.unparse(node.func) == "print"
        if (shown := SHOWN_VALUE.fullmatch(comments.get(node.end_lineno, "")))
    }


def run_python(code, names, page):
    """Returns all that the code prints, and a pair of shown and printed text for each value."""
    printed = {}

    def record(*values, **options):
        line = sys._getframe(1).f_lineno
        print(*values, **{**options, "file": printed.setdefault(line, io.StringIO())})
        print(*values, **options)

    names["print"] = record
    with contextlib.redirect_stdout(io.StringIO()) as output:
        exec(compile(code, page, "exec"), names)
    shown = shown_values(code)
    pairs = [(shown[line], printed.get(line, io.StringIO()).getvalue()) for line in shown]
    return output.getvalue(), pairs


def run_commands(text):
    """Returns a pair of shown and printed text for each command whose output is shown."""
    pairs = []
    run = functools.partial(subprocess.run, capture_output=True, text=True)
    for command, shown in COMMAND.findall(text.replace("\\\n", "")):
        result = run(["bash", "-o", "pipefail", "-c", command])
        if result.returncode:
            sys.exit(f"{command} failed:\n{result.stderr}")
        if shown.strip():
            pairs.append((shown, result.stdout + result.stderr))
    return pairs


def run_page(page):
    """Returns a message for each shown output that is wrong."""
    text, faults, output = page.read_text(), [], ""
    # As in a script, the page's functions and classes belong to __main__, and so can be pickled.
    script = sys.modules["__main__"] = type(sys)("__main__")
    for block in BLOCK.finditer(text):
        language, body = block.groups()
        line = text.count("\n", 0, block.start(2))
        if language == "python":
            output, pairs = run_python("\n" * line + body, vars(script), page)
        else:
            pairs = run_commands(body) if language == "console" else [(body, output)]
        faults += [
            f"The block at {page.name}:{line} shows\n{shown}\nbut the output is\n{printed}"
            for shown, printed in pairs
            if not matches(shown, printed)
        ]
    return faults


if __name__ == "__main__":
    sys.exit("\n".join(run_page(Path(sys.argv[1]))) or 0)
