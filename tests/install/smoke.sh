#!/bin/sh
# Uses the phc and the python on the PATH as a new user would, in a scratch folder, with warnings
# as errors. It needs no extra, only a C compiler.
set -eu
root=$(cd "$(dirname "$0")/../.." && pwd)
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
cd "$work"
unset PYTHONPATH
export PYTHONWARNINGS=error

phc --help >help.txt
python "$root/tests/install/smoke.py" >commands.txt
phc sample "$root/examples/models/cyclic3.json" -n 5000 --seed 1 -o drawn.csv
phc fit drawn.csv --order 3 -o fitted.txt >report.txt
cc "$root/examples/embed/draw.c" $(phc config --cflags --libs) -o shared
cc "$root/examples/embed/draw.c" $(phc config --cflags --libs --static) -o static
env -i ./shared fitted.txt >shared.txt
env -i ./static fitted.txt | cmp - shared.txt
phc embed c two >embed.txt
cc "$root/examples/embed/draw.c" -Itwo two/phc.c -lm -o embedded
./embedded fitted.txt | cmp - shared.txt
diff -r -x __pycache__ "$root/csrc/adapters" "$(phc config --adapters)"

python - "$root" <<'END'
import sys
from pathlib import Path

import numpy as np
import scipy

import phc

source, installed = Path(sys.argv[1], "phc"), Path(phc.__file__).parent
assert installed.is_relative_to(sys.prefix), installed
needed = [source / "py.typed", *source.rglob("*.py"), *source.rglob("*.pyi")]
missing = [path for path in needed if not (installed / path.relative_to(source)).is_file()]
assert not missing, missing

true_mean = phc.load(source.parent / "examples/models/cyclic3.json").mean()
means = [float(word) for word in Path("shared.txt").read_text().split()[1::2]]
np.testing.assert_allclose(means, [true_mean] * 3, rtol=0.06)

# The two compiled modules that the commands above leave out.
queue = phc.queues.simulate(phc.exponential(1), phc.exponential(2), jobs=50_000, rng=1)
assert abs(queue.utilization.value - 0.5) < 0.02
assert phc.san.philosophers(3).sample(10, rng=1).shape == (10, 3)
versions = sys.version.split()[0], np.__version__, scipy.__version__
print("phc {} works on Python {}, NumPy {} and SciPy {}".format(phc.__version__, *versions))
END
