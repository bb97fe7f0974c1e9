"""Functions on plain arrays: checking, evaluation and construction. Not public."""

from phc.core import closure as closure, libphc as libphc
from phc.core.checks import (
    TYPED_TOLERANCE as TYPED_TOLERANCE,
    Array as Array,
    Size as Size,
    as_array as as_array,
    as_count as as_count,
    as_flag as as_flag,
    as_number as as_number,
    as_positive as as_positive,
    as_probabilities as as_probabilities,
    as_rates as as_rates,
    as_shape as as_shape,
    as_time as as_time,
    as_time_vector as as_time_vector,
    as_times as as_times,
    as_vector as as_vector,
    pointwise as pointwise,
    require_choice as require_choice,
    require_each as require_each,
    require_same_length as require_same_length,
    type_phrase as type_phrase,
    unwrapped as unwrapped,
)
from phc.core.closure import settled as settled
from phc.core.concurrency import cached_property as cached_property, fork_safe as fork_safe
from phc.core.evaluate import (
    FAR_LOGSF as FAR_LOGSF,
    SLOPE_STEP as SLOPE_STEP,
    Evaluator as Evaluator,
)
from phc.core.form import Form as Form
from phc.core.libphc import folder as folder
from phc.core.limits import (
    empty_array as empty_array,
    memory_limit as memory_limit,
    require_memory as require_memory,
    require_order as require_order,
)
from phc.core.matrices import (
    SMALL as SMALL,
    Indices as Indices,
    classes as classes,
    has_one_closed_class as has_one_closed_class,
    metered as metered,
    product as product,
    spend as spend,
    stationary_vectors as stationary_vectors,
    visits as visits,
    with_diagonal as with_diagonal,
)
from phc.core.notes import Note as Note, with_advice as with_advice
from phc.core.pickling import publish as publish
from phc.core.progress import progress_bar as progress_bar
from phc.core.representation import (
    Representation as Representation,
    as_matrix as as_matrix,
    frozen as frozen,
    off_diagonal as off_diagonal,
    reachable_part as reachable_part,
)
from phc.core.structures import (
    FAMILIES as FAMILIES,
    checked_blocks as checked_blocks,
    feedback_chain as feedback_chain,
    scaled_parameters as scaled_parameters,
)
from phc.core.text import (
    cell as cell,
    one_line as one_line,
    remarks_text as remarks_text,
    table_text as table_text,
)
