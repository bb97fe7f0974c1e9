"""Pictures of composites, processes and grouped data show the right numbers."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import phc
from phc import plot
from phc.cli.main import main

E = phc.exponential
ROUTES = phc.mixture([0.6, 0.3, 0.1], [phc.erlang(3, 2) + 23.1, E(1) + 31, 40.0])
BURSTY = phc.mmpp([2.5, 0.4], [[-0.1, 0.1], [0.05, -0.05]])


def texts(ax):
    return {text.get_text() for text in ax.texts}


def test_atoms_are_stems_and_steps():
    density, tail, parts = plot.model(ROUTES).axes
    assert "10%" in texts(density)
    assert density.get_xlim()[0] < 23.1 < 40 < density.get_xlim()[1]
    x, y = tail.lines[0].get_data()
    assert_allclose(y[np.searchsorted(x, 40) - 1 :][:2], [0.1 + 0.3 / np.e**9, 0.3 / np.e**9], 1e-6)
    assert {"mixture", "0.6", "fixed time 23.1", "exponential; mean 1"} <= texts(parts)


def test_fixed_times_alone_stand_at_their_probabilities():
    ax = plot.density(phc.mixture([0.25, 0.75], [1, 3]))
    assert ax.get_ylabel() == "probability"
    assert_allclose(ax.lines[-1].get_data(), [[3, 1], [0.75, 0.25]])


def test_a_large_tree_is_summed_up():
    wide = phc.mixture([0.01] * 100, [E(k) + k for k in range(1, 101)])
    assert "81 more parts" in texts(plot.diagram(wide))
    assert "\N{MULTIPLICATION SIGN}10" in texts(plot.diagram(wide.sum_of(10)))


@pytest.mark.parametrize(
    "c", [phc.minimum(2, 3), phc.minimum(0, E(1)), ROUTES.sum_of(3), E(1e6) + 1e3], ids=repr
)
def test_any_composite_is_drawn(c, tmp_path):
    plot.save(figure := plot.model(c), tmp_path / "c.svg")
    assert all(np.isfinite([ax.get_xlim(), ax.get_ylim()]).all() for ax in figure.axes)


def test_a_histogram_is_compared_on_its_own_buckets():
    d, edges = phc.erlang(2, 1), np.array([0, 1, 2, 4, 8, np.inf])
    counts = np.round(1e6 * np.diff(d.cdf(edges))).astype(int)
    rows = np.repeat(np.column_stack([edges[:-1], edges[1:]]), counts // 100, axis=0)
    density, tail, qq = plot.fit(d, stats.CensoredData(interval=rows)).axes
    seen, modelled = (patch.get_data() for patch in density.patches)
    assert_allclose([seen.edges, modelled.edges], [edges[:-1]] * 2)
    assert_allclose(seen.values, modelled.values, rtol=2e-3)
    assert tail.lines[0].get_linestyle() == "None"
    assert_allclose(tail.lines[0].get_data(), [edges[1:-1], d.sf(edges[1:-1])], rtol=0.02)
    assert_allclose(qq.lines[0].get_data(), [edges[1:-1]] * 2, rtol=2e-3)


def test_timedeltas_are_seconds():
    ax = plot.qq(E(1), np.array([200, 900, 3100], "timedelta64[ms]"))
    assert_allclose(ax.lines[0].get_ydata(), [0.2, 0.9, 3.1])


def test_a_process_has_its_own_page():
    for figure in plot.model(BURSTY), plot.fit(BURSTY, BURSTY.rvs(2000, rng=1)):
        assert "Autocorrelation of the gaps" in {ax.get_title() for ax in figure.axes}
    with pytest.raises(phc.InputError, match=r"p\.gap"):
        plot.tail(BURSTY)


def test_a_queue_and_its_times_are_sent_to_their_own_picture():
    q = phc.queues.solve(E(0.4), E(1) + 1)
    for result in q, q.waiting_time, phc.queues.simulate(E(1), E(2), jobs=10, rng=1):
        with pytest.raises(phc.InputError, match=r"phc\.plot\.queue"):
            plot.tail(result)


@pytest.mark.parametrize(("model", "words"), [(ROUTES, "fixed time 40"), (BURSTY, "Dispersion")])
def test_the_command(model, words, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    phc.save(model, "m.txt", notes={"subtracted": 1.5})
    np.savetxt("x.txt", model.rvs(2000, rng=1))
    assert not main(["plot", "m.txt", "--data", "x.txt", "-o", "m.svg"])
    assert words in (tmp_path / "m.svg").read_text()
    assert "fixed delay of 1.5" in capsys.readouterr().err
