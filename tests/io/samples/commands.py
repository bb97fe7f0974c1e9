"""Reads a file with the options of `phc fit`, and follows the advice that comes back."""

import argparse
import re
import shlex
import warnings
from pathlib import Path

import phc
from phc.cli import data_options

INPUTS = Path(__file__).parent / "inputs"
PARSER = argparse.ArgumentParser()
data_options.configure(PARSER)
ADVICE = re.compile(
    r"(?:give|as in) (--.*?) \(in Python, (?:read_trace with )?(.*?[]'\"e\d])\)(?:$|[,;.] )"
)


def read(path, options=""):
    with warnings.catch_warnings(record=True):
        return data_options.read(str(path), PARSER.parse_args(shlex.split(options)))


def codes(trace):
    return [warning.code for warning in trace.warnings]


def message(path, options=""):
    """The error, or the warnings."""
    try:
        return "; ".join(read(path, options).warnings)
    except phc.InputError as error:
        return str(error)


def followed(path, options="", which=0):
    """The result of doing as told. The advice for Python must give the same."""
    told = message(path, options)
    assert ADVICE.search(told), told
    flags, arguments = ADVICE.findall(told)[which]
    trace = read(path, f"{options} {flags}")
    given = vars(PARSER.parse_args(shlex.split(options)))
    given = {name: given[name] for name in data_options.PASSED_ON} | eval(f"dict({arguments})")
    with warnings.catch_warnings(action="ignore"):
        same = phc.read_trace(path, **given)
    assert (same.values.tolist(), same.warnings) == (trace.values.tolist(), trace.warnings)
    return trace
