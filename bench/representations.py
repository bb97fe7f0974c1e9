"""Table II of Reinecke, Wolter, Bodrog and Telek: one distribution, played in several forms."""

from functools import partial

import numpy as np

import phc
from bench._timing import load_model, print_table, race

METHODS = ("play", "count", "fe_diagonal", "table")
B = [[1.04, 0, -0.04], [0, 1, 0], [0, 0, 1]]
# The paper's seconds for play, count and fe_diagonal, on a Pentium 4 at 2.4 GHz.
PAPER = ("217, 155, -", "196, 142, -", "21, 23, 22", None, None)


def seconds_for_1e7(d: phc.PhaseType) -> list[float | None]:
    """By method. None where the method would play another form than this one."""
    out = np.empty(2**18)
    samplers = {m: d.sampler(m, rng=1) for m in METHODS if not d.cost(m).converted}
    times = race(*(partial(sampler.fill, out) for sampler in samplers.values()))
    found = dict(zip(samplers, times, strict=True))
    return [found[m] * 1e7 / out.size if m in found else None for m in METHODS]


def main() -> None:
    d = load_model("cyclic3")
    forms = {
        "as given": d,
        "transformed by the paper's B": d.transform(B),
        "`to_monocyclic()`": d.to_monocyclic(),
        "`optimize(max_order=12)`": d.optimize(max_order=12),
        "`optimize()`": d.optimize(),
    }
    print_table(
        "Seconds for 1e7 variates of `cyclic3`, from the time for 2^18",
        ["Representation", "Order", "n*", *(f"`{m}`" for m in METHODS), "The paper's times"],
        (
            (name, form.order, form.cost().steps, *seconds_for_1e7(form), paper)
            for (name, form), paper in zip(forms.items(), PAPER, strict=True)
        ),
    )


if __name__ == "__main__":
    main()
