"""Makes the fit of a histogram or of quantiles keep the mean and deviation that their file states.

Buckets do not say where in them the values lie, and an open bucket allows any mean. Of all ways to
place the values within their buckets, the one that has the stated moments and is nearest to the
fitted model in relative entropy is an exponential tilting of that model (I. Csiszár, "I-divergence
geometry of probability distributions and minimization problems", Annals of Probability 3, 1975).
The buckets that the tilting changes most are split accordingly, and the model is fitted again.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from phc.core import Array, Note
from phc.data import Frequencies, Intervals, Observations, log_probabilities
from phc.fitting._search import Fitted

MAX_REFITS = 3
# A model that nearly has the mean is scaled to it, if that moves its CDF by less at every edge.
MAX_CDF_CHANGE = 0.01
MEAN_TOLERANCE, STD_TOLERANCE = 0.01, 0.05  # Smaller relative errors are no reason for a refit.
# The edges of the cells of a closed bucket, as shares of its width. Most values of a wide bucket
# may lie just above its lower edge, so the cells are finest there.
CELL_EDGES = np.unique(np.concatenate([np.linspace(0, 1, 41), np.geomspace(1e-6, 1, 60)]))
OPEN_REACH = 1e4  # The cells of an open bucket reach this many times its edge.
MIN_LOG_PROBABILITY = -700.0  # The tilting can then still move values to any cell.
# A bucket is split if the tilting moves it by this share of what it moves all buckets by.
MIN_SHARE_OF_CHANGE = 0.05
# A bucket is split at these quantiles of its own values.
SPLIT_LEVELS = np.array([0, 0.1, 0.3, 0.5, 0.7, 0.9, 0.99, 0.9999])


def softmax(logs: Array) -> Array:
    """Each row as probabilities."""
    weights = np.exp(logs - logs.max(axis=1, keepdims=True))
    return np.asarray(weights / weights.sum(axis=1, keepdims=True))


def tilted(logs: Array, features: Array, shares: Array, goals: Array) -> Array:
    """The probabilities of the cells within each bucket, at which the features have these means.

    `logs` has a row of log-probabilities for each bucket, and `features` one such table for each
    goal. The tilt minimises a convex function, whose gradient is the error of the means.
    """
    from scipy.optimize import minimize
    from scipy.special import logsumexp

    def dual(tilt: Array) -> tuple[float, Array]:
        moved = logs + np.tensordot(tilt, features, 1)
        means = (features * softmax(moved)).sum(axis=2) @ shares
        return float(logsumexp(moved, axis=1) @ shares - tilt @ goals), means - goals

    def curvature(tilt: Array) -> Array:
        cells = softmax(logs + np.tensordot(tilt, features, 1))
        centred = features - (features * cells).sum(axis=2, keepdims=True)
        return np.asarray(np.einsum("ibc,jbc,bc,b->ij", centred, centred, cells, shares))

    start, options = np.zeros(len(goals)), {"maxiter": 100}
    tilt = minimize(dual, start, jac=True, hess=curvature, method="trust-ncg", options=options).x
    return softmax(logs + np.tensordot(tilt, features, 1))


def with_split_buckets(seen: Observations, dist: Any, mean: float, std: float) -> Observations:
    """The observations, with their values placed so as to have this mean, and `std` unless 0."""
    closed, opened = seen.intervals, seen.censored
    lower = np.append(closed.lower, opened.values)
    upper = np.append(closed.upper, OPEN_REACH * opened.values)
    weights = np.append(closed.weights, opened.weights)
    edges = lower[:, None] + np.outer(upper - lower, CELL_EDGES)
    centres, widths = (edges[:, 1:] + edges[:, :-1]) / 2, np.diff(edges)
    logs = log_probabilities(dist, edges[:, :-1].ravel(), edges[:, 1:].ravel())
    logs = np.fmax(logs.reshape(centres.shape), MIN_LOG_PROBABILITY)
    # In an open bucket the model is a guess. An exponential tail can be tilted to any mean.
    for i in range(len(closed), len(lower)):
        excess = softmax(logs)[i] @ centres[i] - lower[i]
        logs[i] = np.log(widths[i]) - (centres[i] - lower[i]) / excess

    def features(x: Array) -> Array:
        return np.array([(x - mean) / std, ((x - mean) / std) ** 2] if std else [x / mean - 1])

    exact = features(np.append(0, seen.exact.values)) @ np.append(seen.zeros, seen.exact.weights)
    goals = np.array([0, 1] if std else [0]) - exact / seen.total
    cells = tilted(logs, features(centres), weights / seen.total, goals)
    changes = np.abs((features(centres) * (cells - softmax(logs))).sum(axis=2) * weights)
    is_split = (changes >= MIN_SHARE_OF_CHANGE * changes.sum(axis=1, keepdims=True)).any(axis=0)
    is_split[len(closed) :] = True
    parts = [(lower[~is_split], upper[~is_split], weights[~is_split])]
    for i in np.flatnonzero(is_split).tolist():
        cuts = np.interp(SPLIT_LEVELS, np.append(0, np.cumsum(cells[i])), edges[i])
        cuts[0] = lower[i]
        parts.append((cuts[:-1], cuts[1:], weights[i] * np.diff(SPLIT_LEVELS) / SPLIT_LEVELS[-1]))
    intervals = Intervals.of(*map(np.concatenate, zip(*parts, strict=True)))
    return replace(seen, intervals=intervals, censored=Frequencies(np.empty(0), np.empty(0)))


def scaled_to(fitted: Fitted, seen: Observations, mean: float) -> Fitted | None:
    """The model with exactly this mean, or None if it is too far from that."""
    dist, edges = fitted.dist, seen.intervals.upper
    factor = mean / dist.mean()
    if not fitted.delays and abs(dist.cdf(edges / factor) - dist.cdf(edges)).max() < MAX_CDF_CHANGE:
        return fitted._replace(dist=dist * factor, structure="")
    return fitted if abs(factor - 1) < MEAN_TOLERANCE else None


def with_stated_moments(fit: Callable[[Observations], Fitted], seen: Observations) -> Fitted:
    fitted, mean = fit(seen), seen.stated.get("mean")
    if not mean or not len(seen.intervals):
        return fitted
    # An open bucket could meet any deviation with a few vast values.
    std = 0.0 if len(seen.censored) else seen.stated.get("std", 0.0)
    for _ in range(MAX_REFITS):
        has_std = not std or abs(fitted.dist.std() / std - 1) < STD_TOLERANCE
        if has_std and scaled_to(fitted, seen, mean):
            break
        fitted = fit(with_split_buckets(seen, fitted.dist, mean, std))
    fitted = scaled_to(fitted, seen, mean) or fitted
    text = f"The file states a mean of {mean:.6g}"
    text += f" and a deviation of {std:.6g}; the fit used them." if std else "; the fit used it."
    if len(seen.censored):
        text += f" The shape of the tail beyond {seen.censored.values[-1]:g} is still a guess."
    return fitted._replace(notes=(*fitted.notes, Note(text, "stated", **seen.stated)))
