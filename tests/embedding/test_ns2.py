"""The adapter inside the real ns-2."""

import os
from pathlib import Path

import numpy as np
import pytest

import phc
from tests.support import ROOT, example_model
from tests.support.hosts import (
    ADAPTERS,
    BAD_MODEL,
    BURSTY,
    PACKETS,
    SERVICE,
    STRICT,
    assert_are_separate_sources,
    assert_are_the_packets,
    assert_follows,
    assert_has_law,
    assert_loses_as_evaluated,
    assert_pollaczek_khinchine,
    attempt,
    documented,
    numbers,
    other_kinds,
    require,
    require_program,
    run,
    shell,
    text_file,
)

HEADERS = Path(os.environ.get("NS2_SOURCE", ROOT / "build" / "ns2-headers")).resolve()
PRELUDE = """
    load ./libphcns.so
    set rv [new RandomVariable/PhaseType]
    proc show {count} { for {set i 0} {$i < $count} {incr i} { puts [$::rv value] } }
    proc seeded {seed} { set rng [new RNG]; $rng seed $seed; return $rng }
"""


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    """The folder of the module, and the output of the example."""
    require_program("ns")
    require(HEADERS.is_dir(), f"{HEADERS}, with the headers of ns-2,")
    folder = tmp_path_factory.mktemp("ns2")
    return folder, shell(
        documented("ns2/build.sh"), cwd=folder, NS2_SOURCE=HEADERS, CXXFLAGS=STRICT
    )


@pytest.fixture
def ns(built, tmp_path):
    def evaluate(script, how=run):
        (tmp_path / "script.tcl").write_text(PRELUDE + script)
        return how("ns", tmp_path / "script.tcl", cwd=built[0])

    return evaluate


def test_packets_wait_as_pollaczek_and_khinchine_say(built):
    assert_pollaczek_khinchine(built[1], phc.load(SERVICE))


def test_a_model_gives_its_law_for_about_one_uniform_a_variate(ns, model, tmp_path):
    output = ns(f"""
        $rv load {text_file(model, tmp_path)}
        $rv use-rng [set rng [seeded 1]]
        show 20000
        set next [$rng next-random]
        set twin [seeded 1]
        for {{set used 0}} {{[$twin next-random] != $next}} {{incr used}} {{}}
        puts "$used [$rv avg] [$rv cdf [$rv avg]]"
    """)
    *x, used, mean, below = numbers(output)
    assert_follows(model, np.array(x))
    assert 1 <= used / 20000 <= 1.1
    assert (mean, below) == pytest.approx((model.mean(), model.cdf(mean)), rel=1e-12)


@pytest.mark.parametrize("kind", ["composite", "discrete"])
def test_other_kinds_of_model(ns, kind, tmp_path):
    d = other_kinds()[kind]
    assert_has_law(d, numbers(ns(f"$rv load {text_file(d, tmp_path)}; show 20000")))


def test_each_variable_has_its_own_phase(ns, tmp_path):
    file = text_file(BURSTY, tmp_path)
    mean, *pairs = numbers(
        ns(f"""
        $rv load {file}; set twin [new RandomVariable/PhaseType {file}]; puts [$rv avg]
        for {{set i 0}} {{$i < 20000}} {{incr i}} {{ puts "[$rv value] [$twin value]" }}
    """)
    )
    assert mean == pytest.approx(1 / BURSTY.rate, rel=1e-12)
    assert_are_separate_sources(BURSTY, np.reshape(pairs, (-1, 2)))
    twice = numbers(ns(f"$rv load {file}" + "; $rv use-rng [seeded 5]; show 50" * 2))
    assert np.array_equal(twice[:50], twice[50:])
    below = float(ns(f"$rv load {file}; puts [$rv cdf 0.01]"))
    assert below == pytest.approx(BURSTY.gap.cdf(0.01), rel=1e-12)


def test_the_stream_is_that_of_use_rng(ns):
    def draws(set_up):
        return numbers(ns(f"$rv load {SERVICE}; {set_up}; show 50"))

    first = draws("$rv use-rng [seeded 5]")
    assert np.array_equal(first, draws("$defaultRNG seed 9; $rv use-rng [seeded 5]"))
    assert np.array_equal(first, draws("$defaultRNG seed 5"))
    assert not np.isin(first, draws("$rv use-rng [seeded 6]")).any()
    assert not np.isin(first, draws("$rv use-rng [set r [seeded 5]]; $r next-substream")).any()
    assert np.array_equal(first * 1e-9, draws("$rv use-rng [seeded 5]; $rv set scale_ 1e-9"))


def test_our_own_generator_takes_one_key(ns, tmp_path):
    own = "$rv set own_generator_ true"
    draws = "$rv use-rng [set r [seeded 5]]; show 20000; puts [$r next-random]"
    *x, after = numbers(ns(f"$rv load {SERVICE}; {own}; {draws}"))
    assert_follows(phc.load(SERVICE), np.array(x))
    assert after == float(ns("set r [seeded 5]; time {$r next-random} 4; puts [$r next-random]"))
    seeds = "".join(f"; $rv use-rng [seeded {seed}]; show 20001" for seed in (5, 6, 5))
    runs = numbers(ns(f"$rv load {text_file(BURSTY, tmp_path)}; {own}{seeds}")).reshape(3, -1)
    assert np.array_equal(runs[0], runs[2])
    assert_are_separate_sources(BURSTY, runs[:2].T)


def test_variables_share_their_tables_until_the_file_changes(ns, tmp_path):
    file = tmp_path / "model.txt"
    ours, theirs, *means = numbers(
        ns(f"""
        proc write {{text}} {{ set f [open {file} w]; puts $f $text; close $f }}
        proc kilobytes {{}} {{
            regexp {{VmRSS:\\s*(\\d+)}} [read [open /proc/self/status]] line size; return $size
        }}
        proc growth {{script}} {{
            set before [kilobytes]; time $script 2000; return [expr {{[kilobytes] - $before}}]
        }}
        write "(1) (-2)"; $rv load {file}; $rv value
        RandomVariable/PhaseType set own_generator_ true
        puts [growth {{[new RandomVariable/PhaseType {file}] value}}]
        puts [growth {{[new RandomVariable/Exponential] value}}]
        write "(1) (-4)"; puts "[$rv avg] [[new RandomVariable/PhaseType {file}] avg]"
    """)
    )
    assert ours < 2 * theirs  # An OTcl object takes 2 kB, and a model's tables take over 30 kB.
    assert means == [0.5, 0.25]


@pytest.mark.parametrize("method", ["count", "simple_count", "inversion"])
def test_a_method_and_a_model_in_the_script(ns, tmp_path, method):
    d = example_model("hypererlang5")
    text = text_file(d, tmp_path).read_text()
    name, x = ns(f"$rv parse {{{text}}} {method}; puts [$rv method]; show 5000").split("\n", 1)
    assert name == method
    assert_follows(d, numbers(x))


def test_the_simulators_own_cpp_code_draws_from_it(ns):
    """An error model in units of packets drops one when the variate is below its rate."""
    lost = ns(f"""
        set ns [new Simulator]
        set from [$ns node]; set to [$ns node]
        $ns simplex-link $from $to 1Gb 1ms DropTail
        $rv load {SERVICE}
        set loss [new ErrorModel]
        $loss unit pkt; $loss set rate_ 0.5; $loss ranvar $rv; $loss drop-target [new Agent/Null]
        $ns lossmodel $loss $from $to
        $ns attach-agent $from [set udp [new Agent/UDP]]
        $ns attach-agent $to [set sink [new Agent/LossMonitor]]
        $ns connect $udp $sink
        set cbr [new Application/Traffic/CBR]
        $cbr attach-agent $udp; $cbr set maxpkts_ 100000; $cbr set rate_ 10Mb
        $ns at 0 "$cbr start"
        $ns at 100 {{puts [expr {{1 - [$sink set npkts_] / 1e5}}]; exit}}
        $ns run
    """)
    assert float(lost) == pytest.approx(phc.load(SERVICE).cdf(0.5), abs=0.006)


@pytest.mark.parametrize(
    ("command", "words"),
    [
        (f"$rv parse {{{BAD_MODEL}}}", "row 0"),
        ("$rv load {absent 100%s.txt}", "absent 100%s.txt"),
        ("new RandomVariable/PhaseType absent.txt", "absent.txt"),
        ("$rv parse {(1) (-1)} quick", "'quick'"),
        ("$rv load", "takes the model"),
        ("$rv use-rng nothing", "no such RNG"),
        ("$rv use-rng $rv", "no such RNG"),
        ("$rv cdf one", "'one'"),
        ("[new RandomVariable/PhaseType] value", "no model"),
        ("$rv set scale_ -1; $rv value", "scale_ is -1"),
        (f"new Application/Traffic/Workload {SERVICE}", "workload"),
        ("[new Application/Traffic/Workload] start", "no workload yet"),
        ("[new Application/Traffic/Workload] use-rng nothing", "no such RNG"),
    ],
)
def test_a_fault_is_a_tcl_error_that_leaves_the_variable_sound(ns, command, words):
    caught = f"catch {{{command}}} message; puts $message"
    output = ns(f"$rv parse {{(1) (-4)}}; {caught}; $rv set scale_ 1; $rv value; puts [$rv avg]")
    assert words in output
    assert output.split()[-1] == "0.25"


def test_a_workload_loses_on_a_link_what_evaluate_predicts(built, tmp_path):
    def simulate(*link):
        return run("ns", ADAPTERS / "ns2" / "workload.tcl", *link, 500, cwd=built[0])

    assert_loses_as_evaluated(simulate, tmp_path)


def test_the_source_sends_the_workloads_packets(ns, tmp_path):
    """Its gaps of 0 must not end the traffic, and UDP must not cut its packets at 1,000 bytes."""
    file = text_file(PACKETS.scaled(size=2), tmp_path)

    def packets(seed):
        output = ns(f"""
            set ns [new Simulator]
            $ns trace-all stdout
            set from [$ns node]; set to [$ns node]
            $ns simplex-link $from $to 10Gb 1ms DropTail
            $ns attach-agent $from [set udp [new Agent/UDP]]
            $ns attach-agent $to [set sink [new Agent/Null]]
            $ns connect $udp $sink
            set source [new Application/Traffic/Workload {file}]
            $source set time_scale_ 10; $source set size_scale_ 0.5
            $source attach-agent $udp; $source use-rng [seeded {seed}]
            $ns at 0 "$source start"; $ns at 2000 "$source stop"; $ns at 3000 exit
            $ns run
        """)
        return np.array(
            [line.split()[1:6:4] for line in output.splitlines() if line[0] == "+"], float
        )

    first = packets(1)
    assert_are_the_packets(*first.T, duration=200)
    assert np.array_equal(first, packets(1))
    assert not np.array_equal(first[:100], packets(2)[:100])


def test_an_uncaught_error_stops_ns(ns):
    result = ns(f"$rv parse {{{BAD_MODEL}}}; puts reached", attempt)
    assert (result.returncode, result.stdout) == (1, "")
    assert "row 0" in result.stderr


def test_a_clone_builds_the_module_without_python(built, tmp_path):
    require_program("cmake")
    clone = tmp_path / "a clone"
    clone.symlink_to(ROOT)
    quick = {"NS2_SOURCE": HEADERS, "CMAKE_BUILD_TYPE": "None", "CXXFLAGS": "-O0"}
    run("sh", clone / "csrc/adapters/ns2/build.sh", cwd=tmp_path, **quick)
    (tmp_path / "a.tcl").write_text(f"{PRELUDE} $rv load {SERVICE}; show 100")
    assert run("ns", "a.tcl", cwd=tmp_path) == run("ns", tmp_path / "a.tcl", cwd=built[0])


def test_the_build_names_a_wrong_source_tree(tmp_path):
    result = attempt("sh", ADAPTERS / "ns2" / "build.sh", cwd=tmp_path, NS2_SOURCE=tmp_path)
    assert result.returncode == 1
    assert "no tools/ranvar.h" in result.stderr
