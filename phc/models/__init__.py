"""Random times and processes: what users build, fit, save and draw from."""

from phc.models import families as families
from phc.models.base import (
    ContinuousTime as ContinuousTime,
    RandomTime as RandomTime,
    law_of as law_of,
)
from phc.models.composite import (
    Composite as Composite,
    constant as constant,
    fixed as fixed,
)
from phc.models.continuous.distribution import (
    Distribution as Distribution,
    similarity as similarity,
)
from phc.models.continuous.matrix_exponential import MatrixExponential as MatrixExponential
from phc.models.continuous.phase_type import PhaseType as PhaseType
from phc.models.discrete.distribution import DiscretePhaseType as DiscretePhaseType
from phc.models.families import (
    bidiagonal as bidiagonal,
    coxian as coxian,
    erlang as erlang,
    exponential as exponential,
    fe_diagonal as fe_diagonal,
    hyper_erlang as hyper_erlang,
    hyperexponential as hyperexponential,
    hypoexponential as hypoexponential,
    maximum as maximum,
    minimum as minimum,
    mixture as mixture,
)
from phc.models.kinds import (
    KINDS as KINDS,
    fields_of as fields_of,
    kind_of as kind_of,
    version_of_node as version_of_node,
)
from phc.models.laws.extremes import Extreme as Extreme
from phc.models.laws.formulas import Mixture as Mixture
from phc.models.laws.law import Atoms as Atoms, NodeLaw as NodeLaw
from phc.models.laws.shortcut import Shortcut as Shortcut
from phc.models.laws.tabulation import TO_POWERS as TO_POWERS
from phc.models.processes.constructors import (
    mmpp as mmpp,
    renewal as renewal,
    superpose as superpose,
)
from phc.models.processes.process import ArrivalProcess as ArrivalProcess
from phc.models.timeouts import best_timeout as best_timeout, restart as restart
from phc.models.workloads.chain import SegmentedChain as SegmentedChain
from phc.models.workloads.columns import class_name as class_name
from phc.models.workloads.jobs import Jobs as Jobs
from phc.models.workloads.profile import Profile as Profile
from phc.models.workloads.sampler import WorkloadSampler as WorkloadSampler
from phc.models.workloads.sources import chain_source as chain_source
from phc.models.workloads.workload import Workload as Workload, merge as merge
