"""Stochastic automata networks, and perfect samples of their steady state."""

from phc.core import publish
from phc.san._description._automata import (
    about as about,
    as_table as as_table,
    require_keys as require_keys,
    show as show,
)
from phc.san._description._parts import Count, Event, Function, Reward
from phc.san._estimates import (
    Estimates,
    Interval,
    summarise as summarise,
)
from phc.san._examples import philosophers, two_automata
from phc.san._network import Network
from phc.san._perfect._coupling import MAX_EVENTS as MAX_EVENTS, METHODS, CouplingError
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

publish(__name__, map(globals().get, __all__))
