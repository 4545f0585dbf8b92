import io

import numpy as np
import pandas as pd
import pytest
from anndata import AnnData
from matplotlib.image import imread
from support.data import blobs

import hgnb
from hgnb.io.lineages import paths_of
from hgnb.plots.dots import draw_dots
from hgnb.plots.embeddings import embedding_figure
from hgnb.plots.images import image
from hgnb.plots.style import new_figure, save
from hgnb.plots.trajectories import lineage_figure, pseudotime_figure


def assert_legend_is_clear_of_the_data(figure, path):
    save(figure, [path], dpi=50)
    figure.draw_without_rendering()
    box = figure.legends[0].get_window_extent()
    assert not any(box.overlaps(panel.get_window_extent()) for panel in figure.axes)
    assert figure.bbox.contains(*box.min) and figure.bbox.contains(*box.max)


@pytest.mark.parametrize("dimensions", [1, 2])
def test_labels_stay_text(tmp_path, dimensions):
    names = ["$\\frac{$ cells", "_hidden", "a $5 or $6 kit"]
    labels = pd.Series(np.repeat(names, 10), name="$^$")
    plane = np.random.default_rng(0).normal(size=(30, dimensions))
    figure = embedding_figure({"$_$": plane}, labels, "$\\x$")
    assert_legend_is_clear_of_the_data(figure, tmp_path / "figure.pdf")
    assert [text.get_text() for text in figure.legends[0].get_texts()] == names


def test_eighty_clusters(tmp_path):
    points, labels = blobs([[n, n % 2] for n in range(80)], size=4, spread=0.1)
    adata = AnnData(obs=pd.DataFrame({"rsec": labels.astype(str)}).rename(index=str))
    adata.obsm["X_hgnb"], clusters = points, adata.obs["rsec"]
    hgnb.lineage(adata, "0", support=2)
    paths, types = dict(list(paths_of(adata).items())[:4]), dict.fromkeys(clusters, "type")
    times = adata.obsm["pseudotime"]
    for figure in (
        embedding_figure({"hGNB": points}, clusters, ""),
        lineage_figure(adata, types, ""),
        pseudotime_figure(times, clusters, types, paths, clusters, ""),
    ):
        assert_legend_is_clear_of_the_data(figure, tmp_path / "figure.png")


def test_dots_look_as_matplotlibs_scatter_does():
    places = np.random.default_rng(0).permutation(np.indices((20, 20)).reshape(2, -1).T) + 1.0
    codes, colours, pictures = np.arange(400) % 2, np.array(["red", "blue"]), []
    for draw in (
        lambda panel: draw_dots(panel, places, 30, codes, list(colours), alpha=0.5),
        lambda panel: panel.scatter(*places.T, 30, colours[codes], alpha=0.5, linewidths=0),
    ):
        figure, axes = new_figure(1, 1, (5, 4))
        draw(axes[0, 0])
        axes[0, 0].set_xscale("log")
        axes[0, 0].set_axis_off()
        pictures.append(imread(io.BytesIO(image(figure, "png", 300)))[:, :, :3])
    ours, theirs = pictures
    assert abs(ours - theirs).sum() < 0.12 * (1 - theirs).sum()  # markers snap to the pixels
