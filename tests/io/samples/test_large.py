"""Files that span many blocks."""

import tracemalloc

import numpy as np
import pytest

import phc
from phc.io.samples import read_samples, read_trace


@pytest.mark.parametrize(
    ("row", "end"),
    [("{}", "\n"), ("a,{},b", "\r\n"), ('"a b",{}', "\n"), ("a {}", "\n"), ("{}", ",")],
)
def test_long_files_are_exact(saved, row, end):
    values = np.random.default_rng(1).exponential(size=150_000)
    assert np.array_equal(read_samples(saved(end.join(map(row.format, values.tolist())))), values)


def test_memory_grows_by_little_more_than_the_values(saved):
    def peak(count):
        path = saved("0.1234567890123456\n" * count)
        tracemalloc.start()
        try:
            read_samples(path)
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    assert peak(400_000) - peak(100_000) < 12 * 300_000


def test_evidence_and_faults_far_into_a_file(saved):
    start = "a\tx\n" + "b\t1,234\n" * 100_000
    assert set(read_samples(saved(start + "c\t0,5\n")).tolist()) == {1.234, 0.5}
    assert set(read_samples(saved(start + "c\t1,000.5\n")).tolist()) == {1234, 1000.5}
    with pytest.raises(phc.FormatError, match="line 100,003: 'oops'"):
        read_samples(saved(start + "c\t0,5\nd\toops\n" + start[4:]))


@pytest.mark.parametrize("piece", ["-", "- ", "1,", " ", "(", ',"'])
def test_a_long_line_of_junk_is_refused_without_endless_backtracking(saved, piece):
    with pytest.raises(phc.FormatError, match="line 3"):
        read_samples(saved(f"1\n2\n{piece * 30_000}x\n"))


@pytest.mark.parametrize("fault", ["1.2.3", "1e999", "-4", "1-2", "e"])
def test_a_fault_among_plain_lines_names_its_line(saved, fault):
    with pytest.raises(phc.InputError, match=f"line 70,001: .*'{fault}'"):
        read_trace(saved("1.25\n" * 70_000 + f"{fault}\n" + "1.25\n" * 150_000))


def test_wide_tables(saved):
    def table(width):
        return saved(",".join(f"c{i}" for i in range(width)) + f"\n{'1,' * (width - 1)}2" * 2)

    assert read_samples(table(10_000), "c9999").tolist() == [2, 2]
    with pytest.raises(phc.FormatError, match="header is longer than 65,536"):
        read_samples(table(20_000), "c5")


def test_public_data(shared):
    data = shared / "data"
    bellcore = data / "bellcore-aug89.txt.gz"
    assert np.array_equal(read_samples(bellcore), np.loadtxt(bellcore))
    assert len(read_samples(data / "danish.csv")) == 2167
    assert len(read_samples(data / "geyser.csv", "WAITING")) == 299
    veteran = read_trace(data / "veteran.csv", "time", censored="status", censored_value=0)
    assert (len(veteran.values), veteran.censored.sum()) == (137, 9)


def test_conditions_on_the_only_column_of_a_long_file(saved):
    values = np.random.default_rng(2).random(50_000)
    path = saved("".join(f"{x}\n" for x in values.tolist()))
    assert np.array_equal(read_samples(path, where="1>0.5"), values[values > 0.5])
    assert np.array_equal(read_trace(path, censored="1>0.5").censored, values > 0.5)
