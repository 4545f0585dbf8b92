"""Each kind of figure: its heading, its caption, and its place in the paper."""

from typing import NamedTuple

from hgnb.study.plan.methods import METHODS, PAPERS_HGNB

# The paper's panels: methods in Figure 4, and data sets in Figure 5.
FIGURE_4 = "pca_tc", "zifa_tc", "zinbwave", PAPERS_HGNB
FIGURE_5 = "s1ca1", "mesc", "v1"

_KINDS = {
    "figure_1": (
        "Figure 1",
        "The hGNB model. Shaded nodes are observed, and a plate repeats what it holds.",
    ),
    "figure_2": (
        "Figure 2",
        "Mean-difference plot for S1/CA1, with a point for each gene. The red line is a local "
        "regression.",
    ),
    "figure_3": (
        "Figure 3",
        "Recovery of three clusters in counts simulated from ZINB-WaVE's model of S1/CA1. PCA and "
        "ZIFA take counts scaled to the mean total. The dashed lines scale to the mean entry, as "
        "Risso et al. do; the paper does not say which it did.",
    ),
    "figure_4": (
        "Figure 4",
        "S1/CA1 on the first two principal axes of each method's three factors.",
    ),
    "figure_5": (
        "Figure 5",
        "Average silhouette width against the groups of the original studies. PCA and ZIFA take "
        "raw counts (RAW), or counts scaled by their total (TC). The bar of hGNB is the mean of "
        "its seeds, with whiskers from the lowest to the highest.",
    ),
    "figure_6": (
        "Figure 6",
        "The RSEC clusters of OE on the first two MDS axes of hGNB's scores, with slingshot's "
        "minimum spanning tree. The start cluster is black, and end clusters are square.",
    ),
    "silhouette": (
        "Silhouettes",
        "Average silhouette width of each method against the labels. Bars of hGNB are means over "
        "seeds, with whiskers from the lowest to the highest. 'Normalised' is the paper's fit "
        "again, on the axes that auto uses.",
    ),
    "simulation": (
        "Simulation",
        "Recovery of three simulated clusters at each share of zeros, with K = 2. Small points "
        "are replicates.",
    ),
    "embedding": (
        "Embeddings",
        "Each method's scores, turned to their first two principal axes. hGNB is shown at its "
        "first seed.",
    ),
    "md": (
        "Goodness of fit",
        "Mean-difference plots of each gene's mean and share of zeros, with a loess line.",
    ),
    "trace": ("Traces", "The course of the sampling, at the first seed."),
    "lineage": (
        "Lineages",
        "RSEC clusters, with slingshot's tree and curves on the first two MDS axes. The start "
        "cluster is black, and end clusters are square. Any third panel has the tree's support.",
    ),
    "pseudotime": ("Pseudotime", "Pseudotime along each lineage, by cluster."),
    "coclustering": ("Co-clustering", "How often RSEC's sequences put two cells in one cluster."),
    "cells": ("All cells", "All cells of a sharded run, projected on the fit of a sample."),
}
_EXTENDS = {
    "md_s1ca1": "Figure 2",
    "simulation": "Figure 3",
    "embedding_s1ca1": "Figure 4",
    "silhouette": "Figure 5",
    "lineage_oe_hgnb_paper": "Figure 6",
    "lineage_oe_hgnb": "Figure 6",
    "md_v1": "supplementary MD plot of V1",
    "md_mesc": "supplementary MD plot of mESC",
    "embedding_v1": "supplementary embedding of V1",
    "embedding_mesc": "supplementary embedding of mESC",
}


class FigurePlan(NamedTuple):
    kind: str
    dataset: str | None
    inputs: list[str]  # within the run's folder
    method: str | None = None

    @property
    def name(self) -> str:
        return "_".join(part for part in (self.kind, self.dataset, self.method) if part)

    @property
    def is_papers(self) -> bool:
        return self.kind.startswith("figure_")

    def heading(self, title: str | None) -> str:
        """`title` is that of its data set."""
        of, by = f" of {title}" if title else "", self.method and METHODS[self.method].label
        return _KINDS[self.kind][0] + of + (f", from {by}" if by else "")

    def caption(self, published: bool) -> str:
        place = _EXTENDS.get(self.name) if published else None
        return _KINDS[self.kind][1] + (f" It extends the paper's {place}." if place else "")
