"""Each kind of figure: its place in the paper, and its caption."""

from typing import NamedTuple

CAPTIONS = {
    "silhouette": "Average silhouette width of each method against the labels. Bars of hGNB are "
    "means over seeds, with whiskers from the lowest to the highest. 'Normalised' is the "
    "paper's fit again, on the axes that auto uses.",
    "simulation": "Recovery of three simulated clusters at each share of zeros, with K = 2. "
    "Small points are replicates.",
    "embedding": "Each method's scores, turned to their first two principal axes. hGNB is shown "
    "at its first seed.",
    "md": "Mean-difference plots of each gene's mean and share of zeros, with a loess line.",
    "trace": "The course of the sampling, at the first seed.",
    "lineage": "RSEC clusters, with slingshot's tree and curves on the first two MDS axes. The "
    "start cluster is black, and end clusters are square. Any third panel has the tree's support.",
    "pseudotime": "Pseudotime along each lineage, by cluster.",
    "coclustering": "How often RSEC's sequences put two cells in one cluster.",
    "cells": "All cells of a sharded run, projected on the fit of a sample.",
}
_IN_PAPER = {
    "md_s1ca1": "Figure 2",
    "simulation": "Figure 3",
    "embedding_s1ca1": "Figure 4",
    "silhouette": "Figure 5",
    "lineage_oe_hgnb_paper": "Figure 6",
    "lineage_oe_hgnb": "Figure 6, with the auto sampler",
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

    def caption(self, published: bool) -> str:
        place = _IN_PAPER.get(self.name) if published else None
        origin = f"The paper's {place}." if place else "Not in the paper."
        return f"{origin} {CAPTIONS[self.kind]}"
