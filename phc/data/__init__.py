"""Observations, their bins and rounding, and their empirical statistics."""

from phc.data.empirical import Empirical as Empirical
from phc.data.observations import Sample as Sample, checked_sample as checked_sample
from phc.data.points import (
    Points as Points,
    merged as merged,
    steadied as steadied,
    survival_after as survival_after,
    table_of as table_of,
)
from phc.data.rounding import NEAR_TIE as NEAR_TIE, Rounding as Rounding
