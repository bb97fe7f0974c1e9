"""Every kind of model with every command, adapter and operation.

Each pair works, or is refused with our own error, which names the way on. `REFUSED` lists the
pairs that do not work, so a pair that stops working is noticed.
"""

import copy
import pickle
import re

import numpy as np
import pytest

import phc
from phc import interop, plot, queues, san
from phc.cli.main import main
from tests.support.processes import BURSTY

E = phc.exponential
PH = phc.hyper_erlang([0.3, 0.7], [1, 2], [1, 4])
MODELS = {
    "ph": PH,
    "me": phc.MatrixExponential([2, -1], [[-1, 0], [0, -2]]),
    "composite": phc.mixture([0.8, 0.2], [PH + 0.5, 2.0]),
    "discrete": phc.DiscretePhaseType([0.9, 0], [[0.25, 0.25], [0, 0.5]], 0.1),
    "process": BURSTY,
    "result": phc.fit_moments([1, 3]),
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
    "sum with ph": "discrete process",
    "difference": " ".join(MODELS),
    "as a count": "ph me composite process result",
}
WAY_ON = re.compile(r"phc[. ]\w|p\.gap|\w\(|\b(must|only|use|give|takes?|needs?|fit)\b", re.I)


@pytest.mark.parametrize("kind", MODELS)
@pytest.mark.parametrize("use", USES)
def test_it_works_or_names_the_way_on(kind, use, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    if kind not in REFUSED.get(use, "").split():
        USES[use](MODELS[kind])
        return
    with pytest.raises((phc.PhcError, SystemExit)) as caught:
        USES[use](MODELS[kind])
    assert WAY_ON.search(capsys.readouterr().err + str(caught.value))
