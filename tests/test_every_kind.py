"""Every kind of model with every command, adapter and operation.

Each pair works, or is refused with our own error, which names the way on. `REFUSED` lists the
pairs that do not work, so a pair that stops working is noticed.
"""

import copy
import pickle
import re

import numpy as np
import pytest
from scipy import stats

import phc
from phc import interop, plot, queues, san
from phc.cli.main import main
from tests.support.processes import BURSTY
from tests.support.workloads import DAY, WORKLOADS

E = phc.exponential
PH = phc.hyper_erlang([0.3, 0.7], [1, 2], [1, 4])
MODELS = {
    "ph": PH,
    "me": phc.MatrixExponential([2, -1], [[-1, 0], [0, -2]]),
    "composite": phc.mixture([0.8, 0.2], [PH + 0.5, 2.0]),
    "discrete": phc.DiscretePhaseType([0.9, 0], [[0.25, 0.25], [0, 0.5]], 0.1),
    "process": BURSTY,
    "result": phc.fit_moments([1, 3]),
    "restart": phc.restart(PH, 2.0, pause=0.1),
    "random sum": PH.truncate(high=3).sum_of(stats.poisson(1.5)),
}


def saved(d):
    phc.save(d, "model.txt")
    return "model.txt"


def command(line):
    def run(d):
        status = main(line.replace("MODEL", saved(d)).split())
        if status:
            raise SystemExit(status)

    return run


def with_ciw(d):
    assert interop.to_ciw(d).sample() >= 0


def with_numba(d):
    assert interop.to_numba(d).draw(np.random.default_rng(1)) >= 0


USES = {
    "rvs": lambda d: d.rvs(3, 1),
    "float32": lambda d: d.rvs(3, 1, dtype="float32"),
    "sampler": lambda d: pickle.loads(pickle.dumps(d.sampler(rng=1).spawn(1)[0]))(),
    "source": lambda d: d.sampler(source=np.random.PCG64(1))(),
    "Sampler": lambda d: phc.Sampler(d).sample(9000, threads=2),
    "inversion": lambda d: d.rvs(3, 1, method="inversion"),
    "copy": lambda d: (copy.deepcopy(d), pickle.loads(pickle.dumps(d)), repr(d)),
    "json": lambda d: (phc.save(d, "m.json"), phc.load("m.json")),
    "scale": lambda d: 2.0 * d,
    "shift": lambda d: d + 1.0,
    "sum": lambda d: d + d,
    "sum with ph": lambda d: PH + d,
    "difference": lambda d: d - 1.0,
    "mixture": lambda d: phc.mixture([0.5, 0.5], [d, d]).mean(),
    "minimum": lambda d: phc.minimum(d, d, d).ppf(0.9),
    "maximum": lambda d: phc.maximum(d, 1.0).ppf(0.9),
    "as a count": lambda d: PH.sum_of(d),
    "renewal": lambda d: phc.renewal(d),
    "superpose": lambda d: phc.superpose(d, BURSTY),
    "similarity": lambda d: phc.similarity(d, d),
    "fit_density": lambda d: phc.fit_density(d, 1),
    "solve arrival": lambda d: queues.solve(d, E(9)).waiting_time.ppf(0.99),
    "solve service": lambda d: queues.solve(E(0.1), d).response_time.ppf(0.99),
    "solve servers": lambda d: queues.solve(E(0.1), d, 2, 5),
    "simulate": lambda d: queues.simulate(d, d, 3, jobs=2000, rng=1),
    "jobs_at": lambda d: queues.jobs_at(d, E(2), 1.0),
    "time_to_reach": lambda d: queues.time_to_reach(E(1), d, 3),
    "tandem": lambda d: san.tandem([2], E(1), [d]),
    "ciw": with_ciw,
    "ciw's own": interop.to_ciw_phase_type,
    "generator": interop.to_generator,
    "scipy": lambda d: interop.to_scipy(d).cdf(1),
    "numba": with_numba,
    "dask": lambda d: interop.dask_array(d, 10, 1).compute(),
    "plot.model": plot.model,
    "plot.density": plot.density,
    "plot.tail": plot.tail,
    "plot.diagram": plot.diagram,
    "plot.qq": lambda d: plot.qq(d, d.rvs(200, 1)),
    "phc info": command("info MODEL"),
    "phc info --json": command("info MODEL --json"),
    "phc sample": command("sample MODEL -n 5"),
    "phc sample -o": command("sample MODEL -n 50 -o x.npy --summary --json"),
    "phc convert": command("convert MODEL -o x.json --json"),
    "phc convert --to": command("convert MODEL --to cf1 -o x.json"),
    "phc convert netem": command("convert MODEL --to netem --unit ms -o x.dist"),
    "phc optimize": command("optimize MODEL -o x.json"),
    "phc plot": command("plot MODEL -o x.svg"),
    "phc queue --arrival": command("queue --arrival MODEL --service-rate 9 --seed 1"),
    "phc queue --service": command("queue --arrival-rate 0.1 --service MODEL --servers 2 --seed 1"),
    "truncate": lambda d: getattr(d, "gap", d).truncate(0.5, 3).ppf(0.9),
    "restart": lambda d: phc.restart(d, 3).rvs(3, 1),
    "workload": lambda d: phc.Workload(d, d).sample(5, 1),
    "evaluate": lambda d: queues.evaluate(phc.Workload(d, d), queues.Station(3), jobs=2000, rng=1),
    "patience": lambda d: queues.evaluate(phc.Workload(E(1), E(1)), queues.Station(patience=d)),
    "phc san": command("san --tandem 2 --arrival MODEL --service MODEL -n 20"),
}
NO_MATRIX = "composite discrete process"
NO_GENERATOR = f"me {NO_MATRIX}"
REFUSED = {
    **dict.fromkeys(["Sampler", "shift", "sum", "mixture", "minimum", "maximum"], "process"),
    **dict.fromkeys(
        ["scipy", "dask", "plot.density", "plot.tail", "plot.diagram", "plot.qq"], "process"
    ),
    **dict.fromkeys(["inversion", "similarity", "fit_density"], NO_MATRIX),
    **dict.fromkeys(["phc convert --to", "phc optimize"], NO_MATRIX),
    **dict.fromkeys(["renewal", "tandem", "ciw's own", "generator", "phc san"], NO_GENERATOR),
    **dict.fromkeys(
        ["superpose", "solve arrival", "solve servers", "jobs_at", "time_to_reach"],
        "me composite discrete",
    ),
    "solve service": "me discrete",
    "scale": "discrete",
    **dict.fromkeys(["restart", "patience"], "process"),
    "sum with ph": "discrete process",
    "difference": " ".join(MODELS),
    "as a count": "ph me composite process result",
}
WAY_ON = re.compile(r"phc[. ]\w|p\.gap|\w\(|\b(must|only|use|give|takes?|needs?|fit)\b", re.I)


@pytest.mark.parametrize("kind", MODELS)
@pytest.mark.parametrize("use", USES)
def test_it_works_or_names_the_way_on(kind, use, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    refused = REFUSED.get(use, "").split()
    if isinstance(MODELS[kind], phc.Composite) and use != "fit_density":  # That refuses atoms.
        refused += [kind] * ("composite" in refused)
    check(USES[use], MODELS[kind], kind in refused, capsys)


def check(use, model, is_refused, capsys):
    if not is_refused:
        use(model)
        return
    with pytest.raises((phc.PhcError, SystemExit)) as caught:
        use(model)
    assert WAY_ON.search(capsys.readouterr().err + str(caught.value))


# A workload and a profile are no random times, so they lack those methods. They must still be
# refused in our words by every function and command.
METHODS = {"rvs", "float32", "inversion", "scale", "shift", "sum", "difference", "truncate"}
FOR_ALL = {"copy", "json", "phc info", "phc info --json", "phc convert"}
FOR_WORKLOADS = {"sampler", "source", "plot.model", "phc plot", "phc sample", "phc queue"}
FOR_WORKLOADS |= {"phc provision", "phc queue --arrival", "numba"}
MORE_USES = {
    "numba": interop.to_numba,
    "plot.qq": lambda d: plot.qq(d, [1, 2]),
    "phc queue": command("queue MODEL --speed 1e5 --simulate 5000 --seed 1"),
    "phc provision": command("provision MODEL --speed 1e3 --wait 1 --share 0.5 --seed 1"),
}


PAIRS = [("workload", use) for use in USES | MORE_USES if use not in METHODS]
# A profile has no sampler, and as a function it is a candidate for a density.
PAIRS += [("profile", use) for _, use in PAIRS if use not in ("sampler", "source", "fit_density")]


@pytest.mark.parametrize(("kind", "use"), PAIRS)
def test_workloads_and_profiles(kind, use, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    works = use in FOR_ALL or (kind == "workload" and use in FOR_WORKLOADS)
    model = WORKLOADS["chain"] if kind == "workload" else DAY
    check((USES | MORE_USES)[use], model, not works, capsys)
