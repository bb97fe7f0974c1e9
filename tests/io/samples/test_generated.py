"""Generated files: a sound one is read exactly or refused, and a damaged one never crashes."""

import csv
import io
import warnings

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

import phc
from phc.io.samples import DataWarning, read_samples, read_trace, source
from phc.io.samples.text import rows


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("fuzz") / "data.csv"


@pytest.fixture(scope="module", autouse=True)
def small_blocks():
    """So that short files take the paths of long ones, and rows straddle the blocks."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(source, "BLOCK", 64)
        patch.setattr(rows, "BLOCK", 64)
        patch.setattr(source, "HEAD_LINES", 12)
        yield


durations = st.one_of(
    st.floats(0, 1e12), st.integers(0, 10**7), st.integers(0, 10**7).map(lambda n: n / 1000)
)
texts = st.text(' ab,;"\t\n|é#.', max_size=8).map(lambda text: "x" + text)
SPELLINGS = ("{!r}", "{:.17e}", "{:,}", " {!r} ")


@settings(max_examples=150)
@given(
    rows=st.lists(st.tuples(texts, durations, st.integers(0, 9)), min_size=1, max_size=40),
    order=st.permutations(range(3)),
    delimiter=st.sampled_from(",;\t"),
    spelling=st.sampled_from(SPELLINGS),
    comma=st.booleans(),
    quoting=st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    end=st.sampled_from(["\n", "\r\n", "\n\n"]),
    title=st.sampled_from(["", "Run 7\n\n", "# a,b;c\n", "Made,2024-01-01\n"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
)
def test_tables_are_read_exactly(
    path, rows, order, delimiter, spelling, comma, quoting, end, title, encoding
):
    def spelt(value):
        return spelling.format(value).translate(str.maketrans(".,", ",.") if comma else {})

    text = io.StringIO()
    writer = csv.writer(text, delimiter=delimiter, quoting=quoting, lineterminator=end)
    for row in [("note", "rtt", "n"), *((note, spelt(x), n) for note, x, n in rows)]:
        writer.writerow([row[i] for i in order])
    path.write_bytes((title + text.getvalue()).encode(encoding))
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*(sum of the others|above the header)", DataWarning)
        trace = read_trace(path, "rtt", weights="n", decimal="," if comma else ".")
    assert trace.values.tolist() == [x for _, x, _ in rows]
    assert trace.weights.tolist() == [n for _, _, n in rows]


@settings(max_examples=150)
@given(
    values=st.lists(durations, min_size=2, max_size=60),
    place=st.integers(1, 59),
    junk=st.text('0123456789.,;-e "\tx_:#', min_size=1, max_size=6),
    frame=st.sampled_from(["{}", "a,{}", "{}\tb", "a;{};b"]),
)
def test_a_damaged_row_changes_no_other_in_silence(path, values, place, junk, frame):
    place %= len(values)
    cells = [f"{value:.17e}" for value in values]
    cells.insert(place + 1, junk)
    path.write_text("\n".join(map(frame.format, ["rtt", *cells])))
    try:
        trace = read_trace(path, "rtt")
    except (phc.InputError, DataWarning):
        return
    found = trace.values.tolist()
    if len(found) == len(values):
        assert any(note.startswith("skipped") for note in trace.notes)
    else:
        del found[place + 1]
    assert found == values


PIECES = [
    *(b"1", b"23", b"456", b"0", b".", b",", b";", b"\t", b" ", b"\n", b"\n", b"\r", b'"', b"|"),
    *(b"e", b"D", b"-", b"#", b"a", b"b", b"NA", b"inf", b"ms", b"Total", b"\xa0", b"\xff\xfe"),
    *(b"\0", b"\x1f\x8b", b"\x93NUMPY\x01\0", b"2024-01-01", b"1/2/2024", b"10:00:00", b"sep=;\n"),
    *(b"ttl=1 time=", b"[", b"]", b"1e308", b"9" * 30, b"a,b\n", b"1,2\n", "\u0663\xb2".encode()),
]


@settings(max_examples=400)
@given(
    pieces=st.lists(st.sampled_from(PIECES), max_size=40),
    options=st.fixed_dictionaries(
        {},
        optional={
            "column": st.sampled_from(["a", "b", "all", "", 1, 2]),
            "timestamps": st.booleans(),
            "header": st.booleans(),
            "decimal": st.sampled_from(".,"),
            "delimiter": st.sampled_from(",; "),
            "skip": st.integers(0, 2),
        },
    ),
)
def test_any_bytes_give_numbers_or_a_clear_error(path, pieces, options):
    path.write_bytes(b"".join(pieces))
    with warnings.catch_warnings(action="ignore", category=DataWarning):
        try:
            values = read_samples(path, **options)
        except phc.InputError:
            return
    assert len(values) > 0
    assert np.isfinite(values).all()
