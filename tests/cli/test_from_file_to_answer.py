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
    assert set(FILES) == {path.name for path in INPUTS.iterdir()}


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
