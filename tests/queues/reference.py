"""A queue as a plain Markov chain, state by state, which shares no code with phc.queues."""

import functools
from collections import defaultdict

import numpy as np
import pytest

import phc

NEGLIGIBLE = 1e-18


def close(value, rel):
    return pytest.approx(value, rel=rel, abs=0)


def with_gap(process, mean):
    return (mean * process.rate) * process


def with_mean(d, mean):
    return d * (mean / d.mean())


def balanced(mean, scv):
    """The two-phase hyperexponential whose branches contribute equally to the mean."""
    p = (1 - np.sqrt((scv - 1) / (scv + 1))) / 2
    return phc.hyperexponential([p, 1 - p], [2 * p / mean, 2 * (1 - p) / mean])


class PlainQueue:
    """A state is (arrival phase, sorted phases of the busy servers, waiting jobs)."""

    def __init__(self, arrival, service, servers, capacity, initial=0):
        self.arrival, self.service = arrival, service
        self.servers, self.capacity = servers, capacity
        starts = {(): 1.0}
        for _ in range(min(initial, servers)):
            more = defaultdict(float)
            for busy, p in starts.items():
                for phase in np.flatnonzero(service.alpha):
                    share = service.alpha[phase] / service.alpha.sum()
                    more[tuple(sorted((*busy, phase)))] += p * share
            starts = more
        first = [
            outcome
            for busy, p in starts.items()
            for outcome in self.next_gap(busy, max(initial - servers, 0), p)
        ]
        index, moves = {}, []
        pending = [state for state, _ in first]
        while pending:
            state = pending.pop()
            if state not in index:
                index[state] = len(index)
                for target, rate in self.moves(*state):
                    moves.append((state, target, rate))
                    pending.append(target)
        self.Q, self.start = np.zeros((len(index),) * 2), np.zeros(len(index))
        for state, target, rate in moves:
            if state != target:
                self.Q[index[state], index[target]] += rate
        self.Q -= np.diag(self.Q.sum(axis=1))
        for state, p in first:
            self.start[index[state]] += p
        self.states = list(index)
        self.jobs = np.array([len(busy) + waiting for _, busy, waiting in index])

    def next_gap(self, busy, waiting, weight):
        """Arrivals go on for as long as the gaps are 0."""
        now, least = {(busy, waiting): weight}, weight * NEGLIGIBLE
        while sum(now.values()) > least:
            after = defaultdict(float)
            for (busy, waiting), p in now.items():
                for phase in np.flatnonzero(self.arrival.alpha):
                    yield (phase, busy, waiting), p * self.arrival.alpha[phase]
                for state, share in self.join(busy, waiting):
                    after[state] += p * self.arrival.mass_at_zero * share
            now = after

    def join(self, busy, waiting):
        if len(busy) + waiting == self.capacity:
            yield (busy, waiting), 1.0
        else:
            yield from self.fill(busy, waiting + 1)

    def fill(self, busy, waiting):
        if len(busy) == self.servers or not waiting:
            yield (busy, waiting), 1.0
            return
        for phase in np.flatnonzero(self.service.alpha):
            yield (tuple(sorted((*busy, phase))), waiting - 1), self.service.alpha[phase]
        if self.service.mass_at_zero:
            for state, p in self.fill(busy, waiting - 1):
                yield state, p * self.service.mass_at_zero

    def moves(self, phase, busy, waiting):
        for other in np.flatnonzero(self.arrival.A[phase] > 0):
            yield (other, busy, waiting), self.arrival.A[phase, other]
        for state, p in self.join(busy, waiting):
            yield from self.next_gap(*state, p * self.arrival.exit_rates[phase])
        for k, own in enumerate(busy):
            rest = busy[:k] + busy[k + 1 :]
            for other in np.flatnonzero(self.service.A[own] > 0):
                yield (phase, tuple(sorted((*rest, other))), waiting), self.service.A[own, other]
            for state, p in self.fill(rest, waiting):
                yield (phase, *state), p * self.service.exit_rates[own]

    def levels(self, state):
        return np.bincount(self.jobs, state, self.capacity + 1)

    def steady_levels(self):
        equations = self.Q.T.copy()
        equations[0] = 1
        return self.levels(np.linalg.solve(equations, np.eye(len(equations))[0]))


def plain_run(gaps, services, servers, capacities):
    """Each job's waiting and response time in a tandem; NaN if it is lost."""
    waiting, response = np.zeros(len(gaps)), np.zeros(len(gaps))
    arrivals = list(zip(np.cumsum(gaps), range(len(gaps)), strict=True))
    for work, c, capacity in zip(services, servers, capacities, strict=True):
        free, inside, leaving = [0.0] * c, [], []
        for now, job in arrivals:
            inside = [end for end in inside if end > now]
            if len(inside) == capacity:
                waiting[job] = response[job] = np.nan
                continue
            start = max(now, min(free))
            free[free.index(min(free))] = start + work[job]
            inside.append(start + work[job])
            leaving.append((start + work[job], job))
            waiting[job] += start - now
            response[job] += start - now + work[job]
        arrivals = sorted(leaving)
    return waiting, response


GAPS = phc.PhaseType([0.6, 0.4], [[-3.0, 1.0], [0.5, -1.0]])
WORK = phc.PhaseType([0.5, 0.2, 0.3], [[-2.0, 1.5, 0.0], [0.0, -4.0, 4.0], [0.3, 0.0, -1.0]])
ZEROS = [(0, 0), (0.3, 0), (0, 0.4), (0.25, 0.35)]


def small_models(zeros, load, servers):
    """Two cyclic models, with these masses at zero."""
    arrival = with_mean(GAPS.with_mass_at_zero(zeros[0]), 1)
    return arrival, with_mean(WORK.with_mass_at_zero(zeros[1]), load * servers)


BURSTS = phc.ArrivalProcess([[-2.6, 0.1], [0.05, -0.45]], [[2.5, 0], [0, 0.4]])
SPELLS = phc.ArrivalProcess([[-4.2, 0.2], [0.1, -1.6]], [[3.6, 0.4], [0.2, 1.3]])


def cascade(states, stays, shapes):
    """Independent hidden chains, which change after so many gaps, scale an Erlang gap.

    The last chain also chooses its shape.
    """
    chains = [np.eye(n) * (1 - 1 / s) + 1 / (n * s) for n, s in zip(states, stays, strict=True)]
    P = functools.reduce(np.kron, chains)
    means = functools.reduce(np.kron, [np.geomspace(0.5, 2, n) for n in states])
    shapes = np.resize(shapes, len(P))
    lasts, rates = np.cumsum(shapes) - 1, np.repeat(shapes / means, shapes)
    D0, D1 = np.diag(rates[:-1], 1) - np.diag(rates), np.zeros((len(rates),) * 2)
    D0[lasts[:-1], lasts[:-1] + 1] = 0
    D1[np.ix_(lasts, lasts - shapes + 1)] = rates[lasts, None] * P
    return phc.ArrivalProcess(D0, D1)
