"""Lay the cells out on a map, by UMAP of their graph."""

from hgnb.steps.declaring import SEED, THREADS, Step
from hgnb.steps.neighbours import DIRECTIONS

STEP = Step(
    doing="Drawing the map",
    options=(SEED, THREADS),
    reads=("uns/neighbors", "obsp/connectivities", f"obsm/{DIRECTIONS}"),
    writes=("uns/umap", "obsm/X_umap"),
)
