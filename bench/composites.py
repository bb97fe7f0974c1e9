"""Composites: the speed of their variates, and the time and accuracy of sums of random parts."""

import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import special, stats

import phc
from bench._timing import load_model, print_table, race, seconds

COUNT = 1_000_000
LEVELS = np.append(np.geomspace(1e-9, 0.1, 17), [0.2, 0.3, 0.4, 0.5])
DELAYS = np.array([172.4, 177.8, 178.6, 181.0, 185.3, 188.5, 195.1, 230.7])


def modes(count: int) -> Any:
    parts = [phc.erlang(1 + k, 10) + delay for k, delay in enumerate(DELAYS[:count])]
    return phc.mixture([1 / count] * count, parts)


def speed_rows() -> Iterator[list[object]]:
    d = load_model("ethernet10")
    models = {
        "ethernet10 + 23.1": d + 23.1,
        "peaks200 + 23.1": load_model("peaks200") + 23.1,
        "0.9 of (ethernet10 + 23.1), 0.1 of 40": phc.mixture([0.9, 0.1], [d + 23.1, 40.0]),
        "3 delayed modes": modes(3),
        "8 delayed modes": modes(8),
        "maximum of five (ethernet10 + 23.1)": phc.maximum(*[d + 23.1] * 5),
        "(ethernet10 + 23.1).sum_of(10)": (d + 23.1).sum_of(10),
    }
    generator, out = np.random.default_rng(1), np.empty(COUNT)
    for name, c in models.items():
        sampler = c.sampler(rng=1)
        own, peer = race(
            lambda s=sampler: s.fill(out), lambda: generator.standard_exponential(out=out)
        )  # type: ignore[misc]
        yield [name, own / COUNT * 1e9, own / peer]


def tails_of_modes(count: int, copies: int, x: Any) -> list[Any]:
    """Given how often each mode occurs, the sum is a delayed Erlang."""
    picks = itertools.combinations_with_replacement(range(count), copies)
    uses = np.array([np.bincount(pick, minlength=count) for pick in picks])
    weights = stats.multinomial.pmf(uses, copies, [1 / count] * count)
    shapes, z = uses @ np.arange(1, count + 1), 10 * (x[:, None] - uses @ DELAYS[:count]).clip(0)
    return [tail(shapes, z) @ weights for tail in (special.gammainc, special.gammaincc)]


def sum_rows() -> Iterator[list[object]]:
    def erlangs(x: Any) -> list[Any]:
        return [special.gammainc(20_000, x), special.gammaincc(20_000, x)]

    cases: list[tuple[str, Any, Any]] = [("erlang(2000, 1)", phc.erlang(2000, 1), erlangs)]
    for k in 3, 8:
        cases.append((f"{k} delayed modes", modes(k), lambda x, k=k: tails_of_modes(k, 10, x)))
    for name, d, exact in cases:
        c = d.sum_of(10)
        time = seconds(lambda c=c: c.ppf(0.99))  # type: ignore[misc]
        found = [exact(c.ppf(LEVELS))[0], exact(c.isf(LEVELS))[1]]
        yield [name, time, np.abs(np.array(found) / LEVELS - 1).max()]


def main() -> None:
    header = ["model", "ns a variate", "time over NumPy's exponential"]
    print_table("Composites, by fill", header, speed_rows())
    header = ["d", "s to the 99% quantile", "greatest relative error of a tail, down to 1e-9"]
    print_table("d.sum_of(10)", header, sum_rows())


if __name__ == "__main__":
    main()
