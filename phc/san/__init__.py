"""Stochastic automata networks, and perfect samples of their steady state."""

from phc.san._coupling import METHODS, CouplingError
from phc.san._estimates import Estimates, Interval
from phc.san._network import Network
from phc.san._parts import Count, Event, Function, Reward
from phc.san._ready import philosophers, two_automata
from phc.san._tandem import tandem

__all__ = [
    "METHODS",
    "Count",
    "CouplingError",
    "Estimates",
    "Event",
    "Function",
    "Interval",
    "Network",
    "Reward",
    "philosophers",
    "tandem",
    "two_automata",
]
