"""The window in which clicks choose the peaks."""

import json
import shutil
import subprocess
import time

import numpy as np
import pytest

import phc
from phc.data.empirical import Empirical
from phc.plot._figure import new_figure
from phc.plot._window import PeakPicker
from tests.support import PHC, environment

events = pytest.importorskip("matplotlib.backend_bases")

DATA = np.random.default_rng(1).gamma(60, np.repeat([10, 30], 200) / 60)


def test_clicks_add_and_remove_peaks_and_the_fit_follows():
    def refit(peaks):
        return phc.fit(DATA, 200, "cluster", peaks=peaks) if len(peaks) < 3 else phc.fit([1])

    figure = new_figure(11, 6)
    picker = PeakPicker(figure, refit, Empirical(DATA), [10.0], "x")

    def click(x, axes=0):
        ax = picker.axes[axes]
        place = ax.transData.transform((x, ax.get_ylim()[1] / 2))
        events.MouseEvent("button_press_event", figure.canvas, *place, button=1)._process()
        assert picker.follow()
        return len(picker.result.dist.parameters["shapes"])

    assert click(30) == 2
    assert picker.peaks == [10, 30]
    assert picker.result.ks < 0.05
    assert click(20, axes=1) == 2
    assert click(20) == 2  # this fit fails, which costs nothing but the click
    assert picker.peaks == [10, 30]
    assert "one value" in picker.status.get_text()
    assert click(10.1) == 1
    assert picker.peaks == [30]
    for key in "u", "enter":
        events.KeyEvent("key_press_event", figure.canvas, key)._process()
    assert not picker.follow()
    assert picker.fitted == [10, 30]


@pytest.fixture
def display():
    pytest.importorskip("tkinter")
    if not (shutil.which("Xvfb") and shutil.which("xdotool")):
        pytest.skip("Xvfb or xdotool is absent")
    options = "-displayfd 1 -nolisten tcp -noreset -screen 0 1280x900x24"
    command = ["Xvfb", *options.split()]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as server:
        try:
            yield f":{int(server.stdout.readline())}"
        finally:
            server.terminate()


def test_a_real_window(display, tmp_path):
    np.savetxt(tmp_path / "data.txt", DATA)
    env = environment(DISPLAY=display, MPLBACKEND="TkAgg")
    command = [*PHC, "fit", "data.txt", "--interactive", "--peaks", "10", "--json", "-o", "m.json"]

    def xdotool(*words):
        run = subprocess.run(["xdotool", *words], env=env, capture_output=True, timeout=120)
        return run.stdout.decode().split()

    deadline = time.monotonic() + 120
    with subprocess.Popen(command, cwd=tmp_path, env=env, stdout=subprocess.PIPE) as child:
        try:
            while not (found := xdotool("search", "--onlyvisible", "--name", "phc fit")):
                assert child.poll() is None
                assert time.monotonic() < deadline
                time.sleep(0.2)
            window = found[-1]
            xdotool("windowfocus", "--sync", window)
            xdotool("mousemove", "--window", window, "520", "300", "click", "1")
            for _ in range(240):
                xdotool("key", "Return")
                time.sleep(0.5)
                if child.poll() is not None:
                    break
            report = json.loads(child.communicate(timeout=60)[0])
        finally:
            child.kill()
    assert report["peaks"][0] == 10
    assert 20 < report["peaks"][1] < 40
    assert report["ks"] < 0.05
    assert phc.load(tmp_path / "m.json").order == report["order"]
