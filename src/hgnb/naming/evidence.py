"""How well each group of cells shows the markers of each cell type."""

import re
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import pandas as pd

from hgnb.naming.hierarchy import SUBTYPE, CellType, Marker

_SPARE_MARKERS, _SOME_MARKERS, _ENOUGH_MARKERS = 0.25, 4, 6  # no sample shows them all
_FEW_CELLS = 20  # so small a group does not set the standard for all
_CLEAR = 0.6
_PENALTY, _WITHOUT_KEYS = 0.8, 0.75
_FEWEST_MARKERS, _FEWEST_WITHOUT_KEYS = 2, 5
_GENES_OF_A_GENOME = 30_000

_JOINT = re.compile(r"[_|:\s]+|-(?=ENS[A-Z]*G\d)|(?<=ENSG\d{11})-|^(?:GRC[hm]|hg|mm)\d+-+")

_VERSION = re.compile(r"^(ENS[A-Z]*\d+)-\d+$")

Groups = np.ndarray | slice


class Standard(NamedTuple):
    """How a marker's evidence rises with its share of two levels, as (shares, evidence)."""

    of_usual: tuple[tuple[float, ...], ...]
    of_highest: tuple[tuple[float, ...], ...]  # the level of the group that has most
    most_asked: float  # times the usual level, however high another group is


# Ambient RNA seldom reaches a tenth of a gene's level in its source.
LENIENT = Standard(((0.1, 0.7), (0, 1)), ((0.05, 0.35, 1), (0, 0.85, 1)), 20)
# Related cells share genes, and mix in a group.
STRICT = Standard(((0.25, 1), (0, 1)), ((0.25, 0.7, 1), (0, 0.85, 1)), 5)
# A group that is half CD4 and half CD8 has half the highest level of CD8A.
_OF_SUBTYPE_KEYS = STRICT._replace(of_highest=((0.4, 0.9, 1), (0, 0.85, 1)))
# A plain list gives no levels, and its genes may be only somewhat higher in their type.
OF_PLAIN_LISTS = Standard(LENIENT.of_usual, ((0.1, 1), (0, 1)), np.inf)


class Measured(NamedTuple):
    """The markers that the counts have."""

    markers: list[Marker]
    genes: list[int]  # the most abundant of each marker's
    values: np.ndarray  # groups x markers, in counts per 10,000
    levels: np.ndarray
    n_lacking: int


def _plain(name: str) -> str:
    """Without an id's version. R writes NKX6-1 as NKX6.1, and Seurat turns _ into -."""
    plain = name.upper().replace(".", "-").replace("_", "-")
    return _VERSION.sub(r"\1", plain) if "ENS" in plain else plain


def columns_by_name(spellings: list[pd.Index]) -> dict[str, list[int]]:
    """A name may be joined to an id, a genome or a place, as in GRCh38_CD4 or INS__chr11."""
    columns: dict[str, list[int]] = {}
    for names in spellings:
        for column, name in enumerate(names.tolist()):
            for part in (name,) if name.isalnum() else {name, *_JOINT.split(name)}:
                columns.setdefault(_plain(part), []).append(column)
    return columns


def columns_of(marker: Marker, columns: dict[str, list[int]]) -> list[int]:
    return sorted({column for name in marker.genes for column in columns.get(_plain(name), ())})


def _ramp(shares: np.ndarray, curve: tuple[tuple[float, ...], ...]) -> np.ndarray:
    return np.interp(np.log(np.maximum(shares, 1e-9)), np.log(curve[0]), curve[1])


class Expression:
    """`profiles` are groups x genes. `spellings` has each way to name the genes."""

    def __init__(
        self, profiles: np.ndarray, sizes: np.ndarray, spellings: list[pd.Index], species: str
    ) -> None:
        self.profiles, self.sizes, self.in_order = profiles, sizes, np.sort(profiles, axis=1)
        self.columns, self.species = columns_by_name(spellings), species

    def measured(self, markers: Iterable[Marker]) -> Measured:
        kept, genes, values = [], [], []
        apt = [each for each in markers if not self.species or each.species in ("", self.species)]
        for marker in apt:
            if own := columns_of(marker, self.columns):
                kept.append(marker)
                genes.append(own[self.profiles[:, own].max(axis=0).argmax()])
                values.append(self.profiles[:, own].sum(axis=1))
        table, levels = np.reshape(values, (-1, len(self.profiles))).T, [m.level for m in kept]
        return Measured(kept, genes, table, np.array(levels), len(apt) - len(kept))

    def shown(self, found: Measured, among: Groups, standard: Standard) -> np.ndarray:
        """Groups x markers, from 0 to 1: is it at its usual level, and near the highest here?

        The first works when all cells are of one type. The second discounts ambient RNA.
        """
        trusted = found.values * (self.sizes / (self.sizes + _FEW_CELLS))[:, None]
        highest = trusted[among].max(axis=0, initial=1e-9)
        highest = np.minimum(highest, standard.most_asked * found.levels)
        is_abundant = _ramp(found.values / found.levels, standard.of_usual)
        return is_abundant * _ramp(found.values / highest, standard.of_highest)

    def surprise(self, kind: CellType) -> np.ndarray:
        """Groups x markers: minus the log of the chance that a random gene is as abundant."""
        below = np.array([*map(np.searchsorted, self.in_order, self.measured(kind.markers).values)])
        return -np.log(1 - below / (self.in_order.shape[1] + 1))

    def _shows_tissue(self, kind: CellType) -> bool:
        found = self.measured(kind.tissue_genes)
        n_seen = (found.values.max(axis=0) >= found.levels).sum()
        return n_seen >= min(_FEWEST_MARKERS, len(kind.tissue_genes))

    def unopposed(self, kind: CellType, among: Groups = slice(None)) -> np.ndarray:
        """For each group, the share of its score that the genes which should be absent leave."""
        if not (wrong := self.shown(self.measured(kind.absent), among, STRICT)).size:
            return np.ones(len(wrong))
        return 1 - _PENALTY * (wrong.mean(axis=1) + wrong.max(axis=1)) / 2

    def scores(self, kind: CellType, among: Groups = slice(None)) -> np.ndarray:
        """For each group, from 0 to 1. They are NaN if the counts lack the type's markers."""
        found = self.measured(kind.markers)
        shown = self.shown(found, among, LENIENT)
        is_key = [marker.is_key for marker in found.markers]
        fewest = min(_FEWEST_MARKERS, len(is_key) + found.n_lacking)
        if lacks_keys := any(marker.is_key for marker in kind.markers) and not any(is_key):
            fewest = _FEWEST_WITHOUT_KEYS
        if len(is_key) < max(fewest, 1):
            return np.full(len(shown), np.nan)
        # The more genes the counts have, the likelier it is that one they lack was not detected.
        share = min(1.0, self.profiles.shape[1] / _GENES_OF_A_GENOME)
        number = len(is_key) + share * found.n_lacking
        number = min(number * (1 - _SPARE_MARKERS), _ENOUGH_MARKERS + _SPARE_MARKERS * number)
        number = max(number, fewest, min(_SOME_MARKERS, len(is_key) + found.n_lacking - 2))
        scores = -np.sort(-shown, axis=1) @ np.clip(number - np.arange(len(is_key)), 0, 1) / number
        if any(is_key):
            of_keys = self.shown(found, among, _OF_SUBTYPE_KEYS) if kind.rank == SUBTYPE else shown
            best = of_keys[:, is_key].max(axis=1)
            scores = (2 * scores + best) / 3 * np.minimum(best / _CLEAR, 1)
        scores *= self.unopposed(kind, among)
        return scores * self._shows_tissue(kind) * (_WITHOUT_KEYS if lacks_keys else 1)
