"""The text of variates against Python's and NumPy's own shortest digits."""

import io

import numpy as np
import pytest

from phc.io.variates import write_values

RNG = np.random.default_rng(1)
SPECIAL = [0.0, -0.0, np.inf, -np.inf, np.nan, 1e-4, 9.999e-5, 1e16, 9.999e15, 5e-324, 1e23]


def lines_of(values):
    file = io.BytesIO()
    write_values(file, "text", values)
    *lines, rest = file.getvalue().decode("ascii").split("\n")
    assert rest == ""
    return lines


def with_neighbours(x):
    return np.concatenate([np.nextafter(x, x.dtype.type(0)), x, np.nextafter(x, 2 * x[-1:])])


DOUBLES = {
    "any bits": RNG.integers(2**64, size=100_000, dtype=np.uint64).view(np.float64),
    "variates": RNG.exponential(size=20_000) * 10.0 ** RNG.integers(-7, 19, 20_000),
    "few digits": np.arange(20_000) / 1000,
    "powers of two": with_neighbours(2.0 ** np.arange(-1074, 1023)),
    "powers of ten": with_neighbours(np.array([float(f"1e{k}") for k in range(-323, 308)])),
    "subnormal": np.arange(3000, dtype=np.uint64).view(np.float64),
    "ties": (np.arange(3000)[:, None] * 2.0**-52 + 1).ravel() * 2.0 ** RNG.integers(44, 62, 3000),
    "special": np.array([*SPECIAL, np.finfo(float).max, -2.2250738585072014e-308]),
    "none": np.empty(0),
}
FLOATS = {
    "any bits": RNG.integers(2**32, size=50_000, dtype=np.uint32).view(np.float32),
    "powers of two": with_neighbours((2.0 ** np.arange(-149, 127)).astype(np.float32)),
    "subnormal": np.arange(3000, dtype=np.uint32).view(np.float32),
    "ties": (2.0 ** RNG.uniform(15, 33, 10_000)).astype(np.float32),
    "special": np.array(SPECIAL, np.float32),
}


@pytest.mark.parametrize("name", DOUBLES)
def test_doubles_are_written_as_by_repr(name):
    assert lines_of(DOUBLES[name]) == [repr(x) for x in DOUBLES[name].tolist()]


@pytest.mark.parametrize("name", FLOATS)
def test_floats_have_the_digits_of_numpy(name):
    assert lines_of(FLOATS[name]) == [repr(float(str(x))) for x in FLOATS[name]]


def test_integers():
    values = np.array([0, 7, -7, 10, 10**18, 2**63 - 1, -(2**63)])
    assert lines_of(values) == [str(n) for n in values.tolist()]
