"""Notices a column of labels that splits the values into unlike groups.

Two groups are unlike if their medians differ by a large factor, and the rank-sum test of Mann and
Whitney leaves no doubt. Mild differences, as between treatments or hosts, belong to a sample.
"""

import itertools
import math
import re
from collections import Counter

import numpy as np

from phc.core import Array, Note
from phc.io.samples.request import shown, some
from phc.io.samples.table import meanings
from phc.io.samples.table.meanings import says
from phc.io.samples.table.selection import choosing
from phc.io.samples.table.table import Table

MOST_GROUPS = 24  # that are compared, the largest first
MOST_CODES = 40  # different whole numbers in a column of labels
FEWEST_VALUES = 5
UNLIKE_FACTOR = 2.0
# Chance passes 5 standard deviations once in two million comparisons, and a table makes hundreds.
SURE_DEVIATIONS = 5.0
# Groups that do not overlap at all are unlike at a smaller factor, and with fewer values.
APART_FACTOR, APART_CHANCE = 1.25, 1e-5
# The events of ns-2's and ns-3's traces, which log each packet several times.
TRACE_EVENTS = frozenset("+-rdsfhtD")


def may_be_labels(table: Table, index: int) -> bool:
    name, cells = table.name(index), table.head[index]
    if table.kinds[index] == "number":
        coded = not name or says(meanings.IDENTIFIER, name) or says(meanings.CATEGORY, name)
        if not coded or not all(re.fullmatch(r"\s*-?\d*\s*", cell) for cell in cells):
            return False
        if len(set(cells)) > FEWEST_VALUES and (np.diff(meanings.sizes(cells)) >= 0).all():
            return False  # a coarse clock
    return table.kinds[index] != "time" and len(set(cells)) <= max(len(cells) // 2, MOST_GROUPS)


def are_unlike(a: Array, b: Array) -> bool:
    """Both are sorted, and `a` has the lower median."""
    m, n = len(a), len(b)
    low, high = a[m // 2], b[n // 2]
    if a[-1] < b[0] and high / APART_FACTOR > low:
        orderings = math.lgamma(m + n + 1) - math.lgamma(m + 1) - math.lgamma(n + 1)
        if orderings > -math.log(APART_CHANCE):
            return True
    below = (np.searchsorted(a, b, "left") + np.searchsorted(a, b, "right")).sum() / 2
    deviations = (below - m * n / 2) / math.sqrt(m * n * (m + n + 1) / 12)
    return bool(high / UNLIKE_FACTOR > low and deviations > SURE_DEVIATIONS)


def unlike_pair(labels: list[str], values: Array, gaps: bool) -> str | None:
    common = Counter(labels).most_common(MOST_GROUPS)
    codes = {label: k for k, (label, _) in enumerate(common)}
    coded = np.array([codes.get(label, -1) for label in labels])
    groups = {
        label: np.sort(values[(coded == k) & ~np.isnan(values)]) for label, k in codes.items()
    }
    middles = {k: float(v[len(v) // 2]) for k, v in groups.items() if len(v) >= FEWEST_VALUES}
    rising = sorted(middles, key=middles.__getitem__)
    for low, high in itertools.combinations(rising, 2):
        # Several sources may well make one stream of arrivals, but not by sharing their stamps.
        if (middles[low] == 0 or not gaps) and are_unlike(groups[low], groups[high]):
            return (
                f"the median is {middles[low]:.3g} for {shown(low)} "
                f"and {middles[high]:.3g} for {shown(high)}"
            )
    return None


def split_by(table: Table, index: int, cells: list[str], values: Array, gaps: bool) -> str | None:
    """The warning, if this column is a reason not to pool the values."""
    labels, name = [cell.strip() for cell in cells], table.name(index)
    different = [label for label, _ in Counter(labels).most_common() if label]
    if len(different) < 2 or (table.kinds[index] == "number" and len(different) > MOST_CODES):
        return None
    example = meanings.best_label(different)
    events = gaps and "r" in different and set(different) <= TRACE_EVENTS
    code = "mixed_rows"
    if events or (gaps and says(meanings.EVENT, name)):
        reason = "they are different kinds of event"
        example = "+" if "+" in different else example
    elif says(meanings.METRIC, name):
        reason = "they are different quantities"
    elif found := unlike_pair(labels, values, gaps):
        reason, code = found, "unlike_groups"
    else:
        return None
    return Note(
        f"column {table.title(index)} splits the values into unlike groups "
        f"({some([*map(shown, different)], 8)}), which were pooled: {reason}. "
        f"To read one, give {choosing(table, index, example)}",
        code,
    )
