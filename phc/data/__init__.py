"""Observations, their bins and rounding, and their empirical statistics."""

from phc.data import dependence as dependence
from phc.data.bins import Bins as Bins, Intervals as Intervals, quantised as quantised
from phc.data.checks import (
    as_observations as as_observations,
    from_histogram as from_histogram,
    from_quantiles as from_quantiles,
    require_variety as require_variety,
)
from phc.data.confidence import IntervalEstimate as IntervalEstimate, as_level as as_level
from phc.data.empirical import Empirical as Empirical
from phc.data.estimators import kaplan_meier as kaplan_meier
from phc.data.grid import NEAR_TIE as NEAR_TIE, grid_step as grid_step
from phc.data.heaps import Heaps as Heaps
from phc.data.observations import (
    TIED as TIED,
    Frequencies as Frequencies,
    Observations as Observations,
    log_likelihood as log_likelihood,
    log_probabilities as log_probabilities,
)
from phc.data.points import Points as Points
from phc.data.rounding import Rounding as Rounding
from phc.data.series import autocorrelation as autocorrelation, dispersion as dispersion
