"""The tandem against closed forms, and against a chain that is written out job by job."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import phc
from phc.san import tandem
from tests.support import example_model
from tests.support.networks import limit_of, plain_chain

COXIAN = phc.coxian([3, 1], [0.4])
MIXED = phc.PhaseType([0.5, 0, 0.2], [[-2, 0, 1], [1, -1, 0], [0.5, 0, -3]], mass_at_zero=0.3)
ZERO = phc.exponential(1).with_mass_at_zero(1)


def lengths(net, count):
    """The joint distribution of the queue lengths."""
    joint = np.zeros([len(net.states[f"queue{k + 1}"]) for k in range(count)])
    np.add.at(joint, tuple(net.reachable()[:, :count].T), net.stationary())
    return joint


def written_out(capacities, rate, services, blocking):
    """A station is (jobs, phase), with the phase -1 while no service has started."""
    count = len(capacities)

    def leave(state, k):
        state = [*state[:k], (state[k][0] - 1, -1), *state[k + 1 :]]
        return tuple(join(state, k + 1) if k + 1 < count else state)

    def join(state, k):
        return (*state[:k], (min(state[k][0] + 1, capacities[k]), state[k][1]), *state[k + 1 :])

    def settle(state, weight):
        for k in reversed(range(count)):
            blocked = blocking and k + 1 < count and state[k + 1][0] == capacities[k + 1]
            if state[k][0] and state[k][1] < 0 and not blocked:
                if services[k].mass_at_zero:
                    yield from settle(leave(state, k), weight * services[k].mass_at_zero)
                for j in np.flatnonzero(services[k].alpha):
                    started = (*state[:k], (state[k][0], j), *state[k + 1 :])
                    yield from settle(started, weight * services[k].alpha[j])
                return
        yield state, weight

    def moves_from(state):
        yield from settle(join(state, 0), rate)
        for k, (jobs, phase) in enumerate(state):
            if phase >= 0:
                yield from settle(leave(state, k), services[k].exit_rates[phase])
                for j, speed in enumerate(services[k].A[phase]):
                    yield (*state[:k], (jobs, j), *state[k + 1 :]), speed

    states, Q = plain_chain(((0, -1),) * count, moves_from)
    joint = np.zeros(np.add(capacities, 1))
    np.add.at(joint, tuple(states[:, :, 0].T), limit_of(Q))
    return joint


@pytest.mark.parametrize("blocking", [False, True])
@pytest.mark.parametrize(
    "services",
    [
        [phc.exponential(2), phc.exponential(1), phc.exponential(3)],
        [COXIAN, phc.erlang(2, 3), phc.exponential(1)],
        [MIXED, MIXED, MIXED],
        [COXIAN, MIXED, phc.exponential(1)],
        [MIXED, ZERO, COXIAN],
        [ZERO, ZERO, ZERO],
    ],
)
def test_against_the_written_out_chain(services, blocking):
    net = tandem([3, 1, 2], 1.3, services, blocking=blocking)
    assert_allclose(lengths(net, 3), written_out([3, 1, 2], 1.3, services, blocking), atol=1e-12)


@pytest.mark.parametrize("service", [phc.erlang(2, 3), MIXED, 0.02 * example_model("cyclic3")])
def test_one_long_queue_obeys_pollaczek_and_khinchine(service):
    load = service.mean()
    mean = load + service.moment(2) / (2 * (1 - load))
    assert lengths(tandem(150, 1, service), 1) @ np.arange(151) == pytest.approx(mean, rel=1e-9)


def test_phase_type_arrivals():
    # E2/M/1 at load 1/2: arrivals see a geometric length, of ratio s = (2 / (4 - 2 s)) ** 2.
    s = (3 - 5**0.5) / 2
    assert lengths(tandem(80, phc.erlang(2, 2), 2), 1)[:3] == pytest.approx(
        [0.5, 0.5 * (1 - s), 0.5 * (1 - s) * s]
    )


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (([2, 0], 1, 1), r"capacities\[1\] is 0"),
        (([2, 2], 1, [1, -1]), r"services\[1\] is -1"),
        (([2, 2], 1, [1, 1, 1]), "capacities has 2 and services has 3"),
        (([], 1, 1), "at least one"),
        ((2, MIXED, 1), "arrival has a mass at zero"),
        ((2, 1, "fast"), "services holds 'fast'"),
        ((10**12, 1, 1), "limit"),
    ],
)
def test_bad_arguments(arguments, words):
    with pytest.raises(phc.InputError, match=words):
        tandem(*arguments)


def test_a_fits_result_is_its_model():
    result = phc.fit(phc.erlang(2, 4).rvs(200, 1), 2, rng=1)
    assert tandem(2, result, [result]).events == tandem(2, result.dist, result.dist).events


def test_another_kind_of_model_is_refused_with_the_way_on():
    other = phc.MatrixExponential([1.0], [[-2.0]])
    with pytest.raises(phc.ModelError, match=r"MatrixExponential.*phc\.fit"):
        tandem(2, 1, other)
    with pytest.raises(phc.InputError, match="True or False"):
        tandem(2, 1, 1, blocking="no")
