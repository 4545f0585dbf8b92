"""Plots are the same wherever they are drawn, and their processes end with ours."""

import io
import subprocess
import sys

import matplotlib as mpl
import numpy as np
import pandas as pd
import psutil
import pytest
from matplotlib.colors import hsv_to_rgb, to_hex
from matplotlib.image import imread
from PIL import Image

from hgnb.plots import drawing
from hgnb.plots.drawing import FILES, Plot, drawing_processes
from hgnb.plots.images import image
from hgnb.plots.palette import distinct_colours
from hgnb.plots.style import lay_out

UNGUARDED = """
import psutil
from hgnb.plots.drawing import Plot, drawing_processes
with drawing_processes(2):
    Plot("style.message_figure", "text", "").drawing("png")
    print(*(child.pid for child in psutil.Process().children()), flush=True)
    input()
"""


def umap():
    places = np.random.default_rng(0).normal(size=(60, 2))
    groups = pd.Series([*"abc"] * 20, dtype="category")
    return Plot("embeddings.umap_figure", places, groups, "Names", groups)


def test_other_processes_draw_the_same_files_and_one_that_dies_loses_none(monkeypatch):
    monkeypatch.setattr(drawing, "_MOST_PROCESSES", 2)
    with mpl.rc_context({"lines.markeredgewidth": 5, "savefig.bbox": "tight"}):
        here = umap().drawing(*FILES).images
    with drawing_processes(2):
        there = umap()
        assert here.items() < there.drawing(*FILES).images.items()
        assert not there._drawing.images
        with pytest.raises(AttributeError, match="no_figure"):
            Plot("steps.no_figure").drawing(*FILES)
        for process in [*drawing._pool.get()._processes.values()]:
            psutil.Process(process.pid).kill()
        for _ in range(2):
            drawing._plots.get().clear()
            assert umap().drawing(*FILES).images == here


def test_one_thread_starts_no_process(monkeypatch):
    monkeypatch.setattr(drawing, "_MOST_PROCESSES", 2)
    with drawing_processes(1):
        assert drawing._pool.get() is None


def test_a_script_needs_no_guard_imports_nothing_stray_and_if_killed_leaves_no_process(tmp_path):
    (script := tmp_path / "script.py").write_text(UNGUARDED)
    (work := tmp_path / "work").mkdir()
    (work / "random.py").write_text("open('imported', 'w')")
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with subprocess.Popen([sys.executable, script], cwd=work, text=True, **pipes) as run:
        assert len(run.stdout.readline().split()) >= 2
        run.kill()
        assert run.communicate(timeout=60)[0] == ""  # it returns once they have all ended
    assert not (work / "imported").exists()


def test_a_png_has_matplotlibs_pixels_and_its_resolution():
    lay_out(figure := umap().figure())
    ours = image(figure, "png", 70)
    figure.savefig(theirs := io.BytesIO(), dpi=70)
    assert np.array_equal(imread(io.BytesIO(ours)), imread(io.BytesIO(theirs.getvalue())))
    assert Image.open(io.BytesIO(ours)).info["dpi"] == pytest.approx((70, 70), abs=0.1)


def test_further_colours_are_distinct_hues():
    colours = distinct_colours(300)
    assert len({*colours}) == 300 and colours[12] == to_hex(hsv_to_rgb((0.618, 0.85, 0.6)))


def test_a_plot_that_was_made_ahead_of_time_is_drawn_once(monkeypatch):
    monkeypatch.setattr(drawing, "_MOST_PROCESSES", 2)
    with drawing_processes(2):
        early, same, other = (Plot("style.message_figure", text, "") for text in "aab")
        assert same.drawing("png") is early.drawing("png") != other.drawing("png")
