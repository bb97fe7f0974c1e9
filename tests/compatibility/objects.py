"""One of each public object that pickles, and a way to use it.

`python -m tests.compatibility.objects FOLDER` writes their pickles, and what each answered. Run it
once for each release, on the oldest NumPy, whose arrays every later one opens.
"""

import json
import pickle
import random
import sys
import tempfile
from pathlib import Path

import numpy as np

import phc
from phc import forms, interop, queues, san

OBJECTS = {}


def sample(use):
    """Registers a function that makes an object. `use` turns that object into plain values."""

    def register(make):
        OBJECTS[make.__name__] = make, use
        return make

    return register


def plain(value):
    return json.loads(json.dumps(value, default=lambda x: x.tolist()))


def cyclic():
    return phc.PhaseType([0.6, 0.1, 0.2], [[-1, 0.9, 0.1], [1.5, -2, 0.5], [2.5, 0, -3]], 0.1)


def service():
    return phc.hyper_erlang([0.3, 0.7], [2, 3], [1.5, 9])


def of_model(d):
    family = getattr(d, "family", None), dict(getattr(d, "parameters", {}))
    return type(d).__name__, family, d.alpha, d.A, d.mass_at_zero, d.sf([1, 5]), d.mean()


sample(of_model)(cyclic)
sample(of_model)(service)


@sample(of_model)
def family_with_zero():
    return phc.fe_diagonal([0.5, 0.25, 0.25], [(1, 1, 0), (2, 4, 0.5)]).with_mass_at_zero(0.25)


@sample(of_model)
def matrix_exponential():
    return phc.MatrixExponential([2, -1], [[-1, 0], [0, -2]])


@sample(lambda c: (repr(c), c.sf([25, 45, 70]), c.mean()))
def composite():
    routes = phc.mixture([0.9, 0.1], [service() + 23.1, 40.0])
    return phc.minimum(routes.sum_of(2), phc.maximum(routes, cyclic()), 75)


@sample(lambda d: (d.exit_rates, d.mean()))
def rare_exit():
    return phc.PhaseType([1, 0], [[-1, 1], [1, -1]], exit_rates=[0, 1e-20])


def of_sampler(s):
    """A seed's values may change between releases, so only their mean is compared."""
    return s.method, s.position, round(s.sample(400_000).mean(), 1), s.position


@sample(lambda s: (of_sampler(s), len(s.spawn(2))))
def sampler():
    s = service().sampler(rng=1)
    s.sample(1234)
    s.spawn(3)
    return s


@sample(of_sampler)
def sampler_on_source():
    s = service().sampler("play", source=np.random.PCG64(1))
    s.sample(10)
    return s


FIT_FIELDS = "method structure converged n_parameters loglik aic bic ks n_points n_censored notes"


@sample(
    lambda r: ([r.as_dict()[k] for k in FIT_FIELDS.split()], r.warnings, r.mean(), bool(repr(r)))
)
def fit_result():
    x = np.random.default_rng(1).gamma(2, size=200)
    return phc.fit(np.minimum(x, 3), 3, "coxian", censored=x > 3)


@sample(lambda t: (t.values, t.weights, t.censored, t.name, t.unit, t.missing, t.notes, repr(t)))
def trace():
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "times.csv")
        path.write_text("time (ms),n,censored\n1.5,2,0\n2.5,1,1\n4,3,0\n")
        return phc.read_trace(path, 1, weights="n", censored="censored")


def of_solution(q):
    times = q.waiting_time.sf([0, 1]), q.response_time.ppf(0.9), type(q.waiting_time).__name__
    return q.servers, q.capacity, q.load, q.mean_jobs, q.jobs_pmf([0, 3]), q.jobs.ppf(0.99), times


@sample(of_solution)
def solution_poisson():
    return queues.solve(phc.exponential(1), service())


@sample(of_solution)
def solution_unbounded():
    return queues.solve(phc.erlang(2, 4), service(), 2)


@sample(of_solution)
def solution_bounded():
    return queues.solve(phc.erlang(2, 4), service(), 2, 6)


@sample(of_solution)
def solution_used():
    q = solution_unbounded()
    of_solution(q)
    return q


@sample(of_solution)
def solution_of_processes():
    bursts = phc.mmpp([2, 0.5], [[-1, 1], [1, -1]])
    return queues.solve(bursts, 0.5 * bursts)


@sample(of_solution)
def solution_of_composite():
    return queues.solve(phc.exponential(1), service() + 0.1)


@sample(lambda d: (repr(d), d.sf([0, 1]), d.ppf(0.9)))
def time_distribution():
    return solution_of_composite().waiting_time


@sample(lambda k: (k.pmf([0, 2]), k.mean(), k.isf(0.01)))
def jobs_at():
    return queues.jobs_at(phc.exponential(1), service(), 2.0)


@sample(lambda q: (q.R, q.G, q.drift, q.level(5), q.levels.sf(7), repr(q)))
def qbd():
    return queues.QBD([[2, 0], [0, 3]], [[-4, 1], [1, -5]], [[1, 0], [0, 1]])


def of_estimate(e):
    return e.value, e.low, e.high, e.reliable


@sample(lambda s: (s.jobs, of_estimate(s.stations[1].mean_jobs), s.waiting_times, bool(repr(s))))
def simulation():
    return queues.simulate(phc.exponential(1), [service(), service()], jobs=200, rng=1, record=True)


@sample(lambda c: (c.alpha, c.blocks, c.steps, forms.reverse(c).alpha))
def chain():
    return forms.Chain.of(service().to_cf1())


@sample(lambda m: (m.weights, m.paths, m.alpha, m.A, m.steps))
def path_mixture():
    return forms.mixture_of_paths(chain())


@sample(lambda c: (c.method, c.steps, c.worst_logs, c.order, c.converted))
def cost():
    return service().cost("simple_count")


def of_network(net):
    found = net.estimate(4000, 1)
    rewards = {name: bool(each.low < each.high) for name, each in found.rewards.items()}
    moved = net.transition(net.initial, next(iter(net.events)))
    return net.automata, dict(net.events), net.reachable(), net.stationary(), rewards, moved


def network_parts():
    busy = san.Count({"a": 1, "b": "on"}, max=1)
    return [
        san.Event("a up", 1.0, {"a": +1}, when=busy, clip="a"),
        san.Event("a down", 2.0, {"a": -1}, scale={"a": [0, 1, 2]}),
        san.Event("b", 0.5, {"b": {"off": "on", "on": {"off": 0.5, "on": 0.5}}}),
    ], {"both": san.Reward(when={"a": 1, "b": "on"}), "a": san.Reward({"a": [0, 1, 4]})}


def network_of(parts):
    return san.Network({"a": 3, "b": ["off", "on"]}, parts[0], rewards=parts[1])


sample(lambda parts: of_network(network_of(parts)))(network_parts)


@sample(of_network)
def network():
    events, rewards = network_parts()
    events.append(san.Event("b off", san.Function(["a"], lambda a: 1.0 + a), {"b": {"on": "off"}}))
    return network_of((events, rewards))


@sample(lambda f: (f.automata, f.function(-2)))
def function():
    return san.Function(["a"], abs)


@sample(of_network)
def network_used():
    net = san.philosophers(4)
    of_network(net)
    return net


@sample(of_network)
def tandem():
    return san.tandem([2, 2], phc.exponential(1), [phc.erlang(2, 4), phc.exponential(2)])


@sample(lambda e: (e.size, e.method, repr(e.marginals), repr(e.means), 0.5 in e.rewards["both"]))
def estimates():
    return network().estimate(500, 1)


@sample(lambda errors: [(type(error).__name__, str(error)) for error in errors])
def errors():
    kinds = phc.ModelError, phc.DataWarning, queues.UnstableError, san.CouplingError
    return [kind("a message") for kind in kinds]


def mean_of_draws(draw):
    random.seed(1)
    return round(sum(draw() for _ in range(20_000)) / 20_000, 1)


@sample(lambda d: (d.mean, mean_of_draws(d.sample)))
def in_ciw():
    return interop.to_ciw(service(), method="play")


@sample(lambda d: (repr(d), d.draw(np.random.default_rng(1)) > 0))
def in_numba():
    return interop.to_numba(service(), method="count")


@sample(lambda d: (repr(d), d.mean, d.sample() > 0))
def process_in_ciw():
    return interop.to_ciw(phc.mmpp([8, 1], [[-3, 3], [1, -1]]))


@sample(lambda d: (repr(d), d.draw(np.random.default_rng(1)) > 0))
def process_in_numba():
    return interop.to_numba(phc.mmpp([8, 1], [[-3, 3], [1, -1]]))


@sample(lambda d: (d.cdf(1.0), d.mean(), d.rvs(3, random_state=1).shape))
def in_scipy():
    return interop.to_scipy(service())


@sample(lambda r: (r.method, r.n_points, r.notes, r.warnings, r.comparison["acf"]["at"], r.rate))
def process_fit():
    return phc.fit_process([1.0, 3.0, 2.0, 6.0], order=2)


def bursty():
    return phc.mmpp([8, 1], [[-3, 3], [1, -1]])


sample(lambda p: (p.D0, p.D1, p.rate, p.acf(1)))(bursty)


@sample(lambda s: (s.position, s.phase, round(s.sample(400_000).mean(), 1)))
def process_sampler():
    s = bursty().sampler(rng=1)
    s.sample(1234)
    return s


@sample(lambda n: (n.alpha, n.T, n.exit_probs, n.mass_at_zero, n.sf(3), n.mean()))
def discrete():
    return phc.DiscretePhaseType([0.75, 0], [[0.5, 0.5], [1, 0]], 0.25, [0, 1e-20])


@sample(lambda r: (r.method, r.delays, r.quantiles, r.warnings, r.mean(), type(r.dist).__name__))
def delayed_fit():
    return phc.fit(20 + np.random.default_rng(1).gamma(2, size=500), shift=20)


@sample(lambda d: (repr(d), d.sf([0.5, 3]), d.mean(), round(d.rvs(400_000, 1).mean(), 1)))
def timeouts():
    return phc.restart(service(), 1.0, 0.1) + (service() + 1).truncate(high=3).residual(1.5)


@sample(lambda p: (p.edges, p.values, p([1, 7])))
def profile():
    return phc.Profile([0, 2, 5], [1, 3])


@sample(lambda j: (j.times, j.sizes, j.classes.tolist(), j.unit, j.size_unit, j.warnings))
def jobs():
    times = np.cumsum(np.random.default_rng(1).exponential(size=40))
    sizes, classes = np.resize([1.0, 0.5, 0.25], 40), np.resize(["a", "b"], 40)
    return phc.Jobs(times, sizes, classes, unit="s", warnings=[note()])


@sample(lambda n: (str(n), n.code, n.fields))
def note():
    return phc.Note("A remark.", "remark", count=3)


def of_workload(w):
    return w.rate, w.mean_size, w.classes, round(w.sample(400_000, 1).sizes.mean(), 1)


@sample(lambda r: (r.structure, r.comparison, r.warnings, r.report()[:4], of_workload(r.workload)))
def workload_fit():
    return phc.fit_workload(jobs())


@sample(of_workload)
def workload():
    plain = phc.Workload(bursty(), service(), name="c", profile=profile())
    return phc.merge(plain.scaled(size=1.2), workload_fit().workload)


@sample(lambda s: (s.position, s.time, round(s.sample(400_000).sizes.mean(), 1), len(s.spawn(2))))
def workload_sampler():
    s = workload().sampler(rng=1)
    s.sample(1234)
    return s


@sample(repr)
def station():
    options = {"patience": {"a": 2.0}, "discipline": "priority", "priorities": ["b", "a"]}
    return queues.Station(profile(), 9, speed=2, **options)


def of_performance(r):
    times = r.waiting_time.ppf(0.9), r.response_time.cdf(1), r.service_level(0.5)
    by_class = {name: each.mean_waiting_time for name, each in r.by_class.items()}
    return r.method, r.utilization, times, by_class, sorted(r.intervals), r.warnings


@sample(of_performance)
def performance_exact():
    load = phc.merge(*(phc.Workload(phc.exponential(0.5), service(), name=n) for n in "ab"))
    return queues.evaluate(load, queues.Station(discipline="priority", priorities=["b", "a"]))


@sample(of_performance)
def performance_with_patience():
    load = phc.Workload(phc.exponential(3), phc.exponential(1))
    return queues.evaluate(load, queues.Station(3, patience=phc.erlang(2, 2)))


@sample(of_performance)
def performance_simulated():
    load = phc.Workload(bursty(), service())
    return queues.evaluate(load, [queues.Station(4), queues.Station(4)], jobs=500, rng=1)


@sample(of_performance)
def performance_replayed():
    return queues.evaluate(jobs(), station())


@sample(lambda times: [(each.mean(), each.ppf(0.9)) for each in times])
def times_of_performances():
    results = performance_exact().by_class["a"], performance_with_patience(), performance_replayed()
    return [each.response_time for each in results]


@sample(lambda n: (n.value, n.band, n.warnings, of_performance(n.performance)))
def provision():
    return queues.provision(jobs(), queues.Station(), wait=0.1, share=0.9)


def write(folder):
    answers = {}
    (folder / "pickles").mkdir(parents=True, exist_ok=True)
    for name, (make, use) in OBJECTS.items():
        data = pickle.dumps(make(), protocol=4)
        (folder / "pickles" / f"{name}.pickle").write_bytes(data)
        answers[name] = plain(use(pickle.loads(data)))
    lines = (f"{json.dumps(name)}: {json.dumps(answer)}" for name, answer in answers.items())
    (folder / "answers.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    write(Path(sys.argv[1]))
