"""Files. The public functions are in the `phc` namespace."""

from phc.io import job_table as job_table, variates as variates
from phc.io.atomic import PathLike as PathLike, as_path as as_path, atomic_write as atomic_write
from phc.io.hosts import netem as netem
from phc.io.hosts.trees import HOSTS as HOSTS, install as install
from phc.io.models import json_format as json_format
from phc.io.models.files import (
    load as load,
    load_notes as load_notes,
    load_with_notes as load_with_notes,
    save as save,
)
from phc.io.models.json_format import notes_as_json as notes_as_json
from phc.io.outputs import (
    require_distinct as require_distinct,
    require_writable as require_writable,
)
