"""Small workloads whose laws can be worked out by hand."""

import numpy as np

import phc
from phc.models import SegmentedChain, chain_source

# Two gap groups and two mark groups. Short gaps go with large jobs, and the chain has a direction.
GAP_CELLS = [[0, 0, 0.2, 0.5], [0, 0.5, 0.5, 0.5], [1, 1, 2, 5]]
MARK_CELLS = [[0, 0, 64, 64, 64], [0, 1, 100, 120, 200], [1, 1, 1000, 1400, 1500]]
PAIRS = [[1, 2, 5, 1], [6, 20, 1, 3], [1, 6, 15, 2], [1, 2, 3, 0]]
OTHER_PAIRS = [[0, 0, 0, 0], [0, 1, 0, 3], [0, 0, 0, 0], [0, 3, 0, 1]]


def chain_workload(segments, random_start=0):
    chain = SegmentedChain(
        segments,
        GAP_CELLS,
        MARK_CELLS,
        gap_weights=[[3, 1, 1], [1, 0, 1]],
        mark_weights=[[2, 1, 1], [0, 0, 1]],
        pairs=np.vstack([PAIRS, OTHER_PAIRS]),
        random_start=random_start,
        size_step=0,
    )
    return phc.Workload._from_sources([chain_source(chain, ["ack", "data"])])


DAY = phc.Profile([0, 2, 5, 6, 10], [0, 3, 0, 0.5])
# A busy stretch, a pause, a batch, and a quiet stretch.
SEGMENTS = [[2, 30, 0], [3, 0, 0], [0, 4, 1], [5, 2.5, 1], [1, 6, 0]]
E = phc.exponential
MMPP = phc.mmpp([8, 1], [[-3, 3], [1, -1]])
WORKLOADS = {
    "plain": phc.Workload(phc.erlang(2, 9), E(2) + 1),
    "unsized": phc.Workload(MMPP, name="a"),
    "profile": phc.Workload(MMPP, MMPP, profile=DAY).scaled(2, 3),
    "counts": phc.Workload(E(3), phc.DiscretePhaseType([1], [[0.5]])),
    "chain": chain_workload(SEGMENTS, random_start=1),
    "merged": phc.merge(
        phc.Workload(E(2), 5, name="=x, 'y' #1,2\\ é", profile=DAY),
        chain_workload(SEGMENTS).scaled(size=2),
        *[phc.Workload(0.7, E(1), name="data")] * 3,
    ),
}
