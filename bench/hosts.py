"""A default draw inside ns-2 and ns-3, against each simulator's own exponential variable.

Each is called from C++, through the base class. phc's variable draws on the simulator's generator,
and then on its own. A time is the least processor time of rounds in which the three take turns.
"""

import os
import shutil
import subprocess
import tempfile
from pathlib import Path

import phc
from bench._timing import MODEL_NAMES, ROOT, load_model, print_table
from phc.core import libphc

COUNT, ROUNDS = 200_000, 9
HERE = Path(__file__).parent
ADAPTERS = libphc.folder("adapters")
NS2_SOURCE = Path(os.environ.get("NS2_SOURCE", ROOT / "build" / "ns2-headers")).resolve()

NS2_SCRIPT = """
load ./libphcns.so Bench
set files [lassign $argv count rounds]
set exponential [new RandomVariable/Exponential]
foreach file $files {
    set variable [new RandomVariable/PhaseType $file]
    set keyed [new RandomVariable/PhaseType $file]
    $keyed set own_generator_ true
    set theirs [set ours [set own 1e9]]
    for {set round 0} {$round < $rounds} {incr round} {
        set theirs [expr {min($theirs, [nanoseconds $exponential $count])}]
        set ours [expr {min($ours, [nanoseconds $variable $count])}]
        set own [expr {min($own, [nanoseconds $keyed $count])}]
    }
    puts "[uniforms $variable $count] $theirs $ours $own"
}
"""


def run(folder: Path, *command: object, **variables: str) -> str:
    words, environment = list(map(str, command)), {**os.environ, **variables}
    return subprocess.check_output(words, cwd=folder, env=environment, text=True)


def build_ns2(folder: Path) -> list[str] | None:
    if not shutil.which("ns"):
        return None
    run(folder, "sh", ADAPTERS / "ns2" / "fetch-headers.sh", NS2_SOURCE)
    build = ADAPTERS / "ns2" / "build.sh"
    run(folder, "sh", build, HERE / "hosts_ns2.cc", NS2_SOURCE=str(NS2_SOURCE))
    (folder / "bench.tcl").write_text(NS2_SCRIPT)
    return ["ns", "bench.tcl"]


def build_ns3(folder: Path) -> list[str] | None:
    if not shutil.which("pkg-config") or subprocess.call(["pkg-config", "--exists", "ns3-core"]):
        return None
    run(folder, "sh", ADAPTERS / "ns3" / "build.sh", HERE / "hosts_ns3.cc", NS3_MODULES="core")
    return ["./hosts_ns3"]


def measure(folder: Path) -> None:
    models = {name: load_model(name) for name in MODEL_NAMES}
    models["delayed cyclic3"] = models["cyclic3"] + 23.1
    models["two-state MMPP"] = phc.mmpp([900, 50], [[-45, 45], [10, -10]])
    files = [folder / f"{k}.txt" for k in range(len(models))]
    for model, file in zip(models.values(), files, strict=True):
        phc.save(model, file)
    for host, build in ("ns-2", build_ns2), ("ns-3", build_ns3):
        try:
            command = build(folder)
        except subprocess.CalledProcessError:
            command = None  # the script has said what it lacks
        if command is None:
            print(f"\nSkipped {host}: it is not installed, or its adapter does not build.")
            continue
        lines = run(folder, *command, COUNT, ROUNDS, *files).splitlines()
        figures = (map(float, line.split()) for line in lines)
        print_table(
            f"A default draw in {host}",
            [
                "Model",
                "Uniforms",
                "Exponential (ns)",
                "Host's generator / exponential",
                "Own generator / exponential",
            ],
            (
                (name, f"{uniforms:.3f}", theirs, ours / theirs, own / theirs)
                for name, (uniforms, theirs, ours, own) in zip(models, figures, strict=True)
            ),
        )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        measure(Path(scratch))
