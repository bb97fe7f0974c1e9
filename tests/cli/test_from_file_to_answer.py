"""Real tools' files, from `phc fit` to a picture, a queue and a C program."""

import json
import os
import shlex

import pytest

import phc
from phc.cli.main import main
from tests.support import ROOT, hosts

INPUTS = ROOT / "tests" / "io" / "samples" / "inputs"
LOAD = 0.8
# The options, and the mean of what the file records. Censored files have no known mean.
FILES = {
    "bash_time.txt": ("", 0.04025),
    "buckets_cumulative.csv": ("--column le_ms --histogram count --cumulative", 27.66),
    "calls_hms.csv": ("", 235),
    "censor_codes.csv": ("--column days --censored cnsr!=0", 107.25),
    "flowmon.xml": ("", 0.02766),
    "fping_c.txt": ("", 0.04393),
    "has_censored_column.csv": ("--censored censored=yes", None),
    "hey.csv": ("--column response-time", 0.02895),
    "inspection_ties.csv": ("--column months --weights n --censored censored", None),
    "jmeter.jtl": ("--column timeStamp --timestamps --sort", 13.78),
    "jobs.swf": ("--column 4 --missing=-1", 1169.97),
    "k6.csv": ("--column metric_value --where metric_name=http_req_duration", 24.87),
    "lat.hgrm": ("", 27.66),
    "nginx_upstream_retry.log": ("--column 9", 0.0599),
    "ns2.tr": ("--column 2 --timestamps --where 1=+", 0.01055),
    "omnet2.vec": ("--column delay:vector", 0.026275),
    "pairs.json": ("--column 2", 23.32),
    "percentiles.csv": ("", 27.66),
    "ping_fr.txt": ("", 3),
    "ping_ja.txt": ("", 3),
    "prom.txt": ("", 0.02766),
    "scave.csv": ("", 0.026275),
    "tcpdump.txt": ("--column 1 --timestamps", 0.001792),
}
# Files that are easy to misread, with the options and the mean of the fitted model. The mean is
# not known where the file is censored, or holds only a few buckets.
MISLEADING = {
    "bpftrace_hist.txt": ("", 1597),
    "centres.csv": ("--histogram count", None),
    "comma_note.xlsx": ("--column took", 5.2347),
    "csv_s.csv": ("--column 2", 0.0019716),
    "cyclictest.txt": ("--column 2", 8.48),
    "cyclictest_overflow.txt": ("--column 2", None),
    "day1904.xlsx": ("", 122_400),
    "excel_more.csv": ("--histogram Frequency", None),
    "filtered.xlsx": ("--where state=ok", 2),
    "fio_avg_lat.log": ("--column 2", None),
    "fio_bucket_above_max.json": ("--column jobs.read.clat_ns", 120_254),
    "fio_padding.json": ("--column jobs.read.clat_ns", 120_254),
    "gatling.log": ("--where 1=REQUEST --column '5 - 4'", 38.275),
    "gpu_lists.csv": ("--column latency", 20.04),
    "hyperfine_two.json": ("--column results.times --where 'parent record=1'", 1.003),
    "interval.hlog": ("--column Interval_Max", None),
    "micrometer.prom": ("", None),
    "om_upperE.prom": ("", None),
    "omnet_hist.sca": ("", 10.2),
    "otlp_histogram.json": ("", 0.1185),
    "ping_DO.txt": ("", 400.8),
    "ping_badsum.txt": ("", 1.2),
    "prom_rate_dip.csv": ("--column le --histogram rate --cumulative", 0.1185),
    "prom_sum_ignored.prom": ("", 0.597),
    "prom_two_layouts.prom": ("", 0.1185),
    "python_logging.log": ("--timestamps", 1.4218),
    "short_cumulative.csv": ("--histogram count --cumulative", None),
    "submilli.xlsx": ("", 0.0041864),
    "summary_window.prom": ("", None),
    "sysbench_hist.txt": ("", 9.05),
    "units.vec": ("--where module=Net.a", 0.0025),
    "utf8_client.prom": ("", None),
    "wireshark.csv": ("--column Time --timestamps", 0.0178),
    "wrk2_12M.txt": ("", None),
    "wrk_timeouts.txt": ("", None),
}
# Read rightly, these files have only one value, which the refusal to fit them names.
CONSTANT = {
    "date_zone.txt": ("--timestamps", "equal, to 120;"),
    "formula_xlsxwriter.xlsx": ("--column took", "never have been computed"),
    "ipv6_ext.pcap": ("--where protocol=udp", "equal, to 1;"),
    "ping_multicast.txt": ("", "equal, to 0.05;"),
    "sll_vlan.pcap": ("--where protocol=udp", "equal, to 1;"),
}
PICTURED = {"ping_fr.txt", "prom.txt", "percentiles.csv", "inspection_ties.csv"}  # one of a kind
PROGRAM = r"""
#include <stdio.h>
#include "phc.h"

int main(int count, char **arguments) {
    phc_plan *plan;
    phc_rng rng = phc_rng_seed(1);
    if (count != 2 || phc_plan_load(arguments[1], PHC_AUTO, &plan) != PHC_OK)
        return 1;
    for (int i = 0; i < 20000; i++)
        printf("%.17g\n", phc_draw(plan, phc_rng_uniform, &rng));
    phc_plan_free(plan);
    return 0;
}
"""


@pytest.fixture(scope="module")
def program(tmp_path_factory):
    folder = tmp_path_factory.mktemp("program")
    assert main(["embed", "c", str(folder)]) == 0
    (folder / "main.c").write_text(PROGRAM)
    hosts.run(os.environ.get("CC", "cc"), "main.c", "phc.c", "-lm", "-o", "draw", cwd=folder)
    return folder / "draw"


def test_no_file_is_left_out():
    assert set(FILES | MISLEADING | CONSTANT) == {path.name for path in INPUTS.iterdir()}


@pytest.mark.parametrize("name", MISLEADING)
def test_a_misleading_file_leads_to_the_right_model(name, tmp_path):
    (options, mean), saved = MISLEADING[name], tmp_path / "model.txt"
    assert main(["fit", str(INPUTS / name), *shlex.split(options), "-o", str(saved)]) == 0
    assert mean is None or phc.load(saved).mean() == pytest.approx(mean, rel=0.01)


@pytest.mark.parametrize("name", CONSTANT)
def test_a_constant_file_is_refused(name, capsys):
    options, message = CONSTANT[name]
    assert main(["fit", str(INPUTS / name), *shlex.split(options)]) == 1
    assert message in capsys.readouterr().err


@pytest.mark.parametrize("name", FILES)
def test_a_file_leads_to_an_answer(name, program, tmp_path, capsys):
    def answer(*arguments):
        capsys.readouterr()
        assert main([*map(str, arguments), "--json"]) == 0
        return json.loads(capsys.readouterr().out)

    (options, mean), saved, picture = FILES[name], tmp_path / "model.txt", tmp_path / "fit.png"
    plot = ["--plot", picture] if name in PICTURED else []
    answer("fit", INPUTS / name, *shlex.split(options), "-o", saved, *plot)
    assert not plot or picture.read_bytes().startswith(b"\x89PNG")
    d = phc.load(saved)
    assert mean is None or d.mean() == pytest.approx(mean, rel=0.03)

    rate = LOAD / d.mean()
    pollaczek_khinchine = rate * d.moment(2) / (2 * (1 - LOAD))
    one = answer("queue", "--arrival-rate", rate, "--service", saved)
    assert one["mean_waiting_time"] == pytest.approx(pollaczek_khinchine, rel=1e-6)
    # Lee and Longton's approximation scales the wait of M/M/8, whose Erlang C is 0.4576.
    eight = answer("queue", "--arrival-rate", 8 * rate, "--service", saved, "--servers", 8)
    assert eight["mean_waiting_time"] == pytest.approx(
        pollaczek_khinchine * 0.4576 / (8 * LOAD), rel=0.25
    )

    hosts.assert_has_law(d, hosts.numbers(hosts.run(program, saved)))
