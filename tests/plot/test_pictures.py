"""The pictures show the right numbers, and are written whole."""

import math

import numpy as np
import pytest
from scipy import stats

import phc
from phc.data.empirical import Empirical
from phc.plot._graph import graph_of

pytest.importorskip("matplotlib")

GAMMA = phc.erlang(3, 2.0)
DATA = np.random.default_rng(1).gamma(3, 0.5, 5000)


def line(ax, label):
    return next(item for item in ax.lines if item.get_label().startswith(label)).get_data()


def test_the_empirical_distribution_agrees_with_numpy_and_scipy():
    counts = np.arange(50) % 3 + 1
    values = np.append(0, DATA[:49])
    seen, full = Empirical(values, counts), np.repeat(values, counts)
    q = [0.005, 0.01, 0.5, 0.99, 0.999]
    assert seen.ppf(q).tolist() == np.quantile(full, q, method="inverted_cdf").tolist()
    expected = [
        full.mean(),
        full.std(),
        stats.variation(full) ** 2,
        *(np.mean(full**k) for k in (2, 3)),
    ]
    assert list(seen.moments().values()) == pytest.approx(expected, rel=1e-12)

    running = (np.arange(200) % 4 == 0) | (DATA[:200] > 3)
    seen = Empirical(DATA[:200], censored=running)
    peer = stats.ecdf(stats.CensoredData.right_censored(DATA[:200], running)).cdf
    assert seen.cdf(DATA[200:300]) == pytest.approx(peer.evaluate(DATA[200:300]), abs=1e-12)
    assert math.isnan(seen.ppf(0.999))
    assert math.isnan(seen.moments()["mean"])


@pytest.mark.parametrize("log", [False, True])
def test_histogram_and_density_share_a_scale(log):
    data = np.append(DATA, np.zeros(5000))
    ax = phc.plot.density(GAMMA.with_mass_at_zero(0.5), data, log=log)
    heights, edges, _ = ax.patches[0].get_data()
    widths = np.diff(np.log10(edges) if log else edges)
    assert heights * widths == pytest.approx(np.histogram(DATA, edges)[0] / 10_000, abs=1e-12)
    x, y = line(ax, "model")
    factor = x * math.log(10) if log else 1
    assert y == pytest.approx(0.5 * stats.gamma.pdf(x, 3, scale=0.5) * factor, rel=1e-9)
    assert ax.get_legend().get_title().get_text() == "at 0: model 50%, data 50%"


def test_rounded_data_show_no_comb():
    ax = phc.plot.density(GAMMA, np.repeat(np.arange(10, 47) / 10, 300))
    heights = ax.patches[0].get_data().values
    assert heights[:12] == pytest.approx(10 / 37)


def test_a_heavy_tail_gets_a_logarithmic_axis():
    assert phc.plot.density(phc.exponential(1.0)).get_xscale() == "linear"
    assert (
        phc.plot.density(GAMMA, 1 + np.random.default_rng(1).pareto(1.3, 2000)).get_xscale()
        == "log"
    )


def test_the_tail_keeps_the_largest_values():
    ax = phc.plot.tail(GAMMA, DATA)
    x, y = line(ax, "data")
    assert (ax.get_xscale(), ax.get_yscale()) == ("log", "log")
    assert x[-20:].tolist() == np.sort(DATA)[-20:].tolist()
    assert y[1:-1] == pytest.approx([np.mean(value < DATA) for value in x[1:-1]], abs=1e-12)
    assert len(x) < 1000


@pytest.mark.parametrize("count", [30, 5000])
def test_qq_pairs_the_order_statistics_with_the_models_quantiles(count):
    x, y = phc.plot.qq(GAMMA, DATA[:count]).lines[0].get_data()
    ranks = np.searchsorted(np.sort(DATA[:count]), y)
    assert x == pytest.approx(stats.gamma.ppf((ranks + 0.5) / count, 3, scale=0.5), rel=1e-8)
    assert (ranks[0], ranks[-1]) == (0, count - 1)


def test_the_diagram_shows_every_number():
    d = phc.PhaseType([0.75, 0.25, 0], [[-3, 1, 2], [4, -9, 5], [6, 0, -13]])
    texts = sorted(text.get_text() for text in phc.plot.diagram(d).texts[:-1])
    assert texts == sorted(["0", "1", "2", "0.75", "0.25", "1", "2", "4", "5", "6", "7"])


def test_erlang_runs_become_one_node_and_crowds_a_map():
    graph = graph_of(phc.hyper_erlang([0.5, 0.25, 0.25], [1500, 1, 499], [1, 1, 2]))
    assert [node.count for node in graph.nodes] == [1500, 1, 499]
    graph = graph_of(phc.fe_diagonal([0.5, 0, 0, 0.5] + [0] * 16, [(20, 2.0, 0.25)]))
    assert [(a.count, b.count, rate) for a, b, rate in graph.edges] == [(3, 17, 2), (17, 3, 0.5)]
    assert graph_of(phc.hypoexponential(np.arange(1.0, 31))).lines == 3
    ax = phc.plot.diagram(phc.hypoexponential(np.arange(1.0, 401)))
    matrix = ax.child_axes[2].images[0].get_array()
    assert matrix.diagonal()[:3].tolist() == [3, 6, 9]


@pytest.mark.parametrize(
    "d",
    [
        1e-9 * GAMMA,
        phc.erlang(200, 2e-7),
        GAMMA.with_mass_at_zero(1.0),
        phc.PhaseType([1, 0], [[-1, 0], [0, -2]]),
        phc.MatrixExponential([2, 0, -1], [[-1, 0, 0], [0, -1, 1], [0, -1, -1]]),
    ],
    ids=["tiny", "huge", "always 0", "unreachable", "signed"],
)
def test_odd_models_draw_without_a_warning(d, tmp_path):
    phc.plot.save(phc.plot.model(d), tmp_path / "d.png")
    assert (tmp_path / "d.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("data", "censored"),
    [([1, 2], None), ([1] * 2000 + [2], None), ([1, 2, 3], [0, 1, 1]), ([0, 1e-30, 1, 1e30], None)],
)
def test_odd_data_draw_without_a_warning(data, censored):
    figure = phc.plot.fit(GAMMA, data, censored=censored)
    figure.draw_without_rendering()
    assert all(low < high for low, high in (ax.get_xlim() for ax in figure.axes))


def test_users_text_is_no_formula(tmp_path):
    import matplotlib

    figure = phc.plot.fit(GAMMA, DATA, label="$\\bad{$ <b> \u5ef6\n", title="from $5 to $7_")
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        phc.plot.save(figure, tmp_path / "f.SVG")
    picture = (tmp_path / "f.SVG").read_text(encoding="utf-8")
    assert ">from $5 to $7_<" in picture
    assert ">$\\bad{$ &lt;b&gt; \u5ef6\\n<" in picture


def test_a_failed_picture_leaves_the_old_one(tmp_path):
    (tmp_path / "f.png").write_text("old")
    figure = phc.plot.tail(GAMMA).figure
    figure.suptitle(r"$\nonsense$")
    with pytest.raises(ValueError, match="nonsense"):
        phc.plot.save(figure, tmp_path / "f.png")
    assert [(p.name, p.read_text()) for p in tmp_path.iterdir()] == [("f.png", "old")]


def test_wrong_arguments_are_named():
    with pytest.raises(phc.InputError, match="the data come second"):
        phc.plot.fit(DATA, GAMMA)
    with pytest.raises(phc.InputError, match="without data"):
        phc.plot.density(GAMMA, weights=DATA)
    with pytest.raises(phc.InputError, match=r"must end in \.png"):
        phc.plot.save(phc.plot.tail(GAMMA).figure, "picture.txt")
