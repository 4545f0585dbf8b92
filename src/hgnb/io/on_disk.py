"""Counts that stay on disk in pieces, and of which a step loads only the rows that it needs."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd
from anndata import AnnData
from anndata.abc import CSRDataset
from scipy import sparse

from hgnb.threads import blocks

_ARRAYS = "data", "indices", "indptr"
_CELLS_AT_A_TIME = 10_000
_LAYER = "layers/"


class Piece(NamedTuple):
    stem: str  # of its .npy files
    n_cells: int
    columns: np.ndarray  # each of its genes' place in the whole, or -1

    def array(self, name: str) -> np.ndarray:
        return np.load(f"{self.stem}.{name}.npy", mmap_mode="r")

    def load(self, rows: np.ndarray, n_genes: int) -> sparse.csr_array:
        shape = self.n_cells, len(self.columns)
        found = sparse.csr_array(tuple(map(self.array, _ARRAYS)), shape)[rows]
        columns = self.columns
        if (columns < 0).any():
            found, columns = found[:, columns >= 0], columns[columns >= 0]
        if not np.array_equal(columns, np.arange(len(columns))):
            found.indices = columns.astype(found.indices.dtype)[found.indices]
        found = sparse.csr_array((found.data, found.indices, found.indptr), (len(rows), n_genes))
        if (np.diff(columns) < 0).any():
            found.sort_indices()
        return found


@CSRDataset.register  # a subclass would have to have an HDF5 group, and to append to it
@dataclass(eq=False)
class CountsOnDisk:
    """Cells x genes. An AnnData takes it as `X`, a layer or `.raw`, and indexing loads it."""

    pieces: list[Piece]
    rows: np.ndarray  # in the pieces, as if they were stacked
    n_genes: int
    dtype: np.dtype
    known: dict[type, Any] = field(default_factory=dict)  # other jobs' sums, by their class

    format, ndim = "csr", 2

    @classmethod
    def write(cls, matrix: Any, stem: str, **of_cells: np.ndarray) -> Self:
        """`of_cells` are stored beside it, for `of_cells` to give."""
        counts = sparse.csr_array(matrix)
        of_cells = {"totals": counts @ np.ones(counts.shape[1])} | of_cells
        for name, array in ({name: getattr(counts, name) for name in _ARRAYS} | of_cells).items():
            np.save(f"{stem}.{name}.npy", array)
        n_cells, n_genes = counts.shape
        piece = Piece(stem, n_cells, np.arange(n_genes))
        return cls([piece], np.arange(n_cells), n_genes, counts.dtype)

    @classmethod
    def stacked(cls, parts: Sequence[Self]) -> Self:
        starts = np.cumsum([0, *(part._bounds()[-1] for part in parts[:-1])])
        rows = np.concatenate([p.rows + start for p, start in zip(parts, starts, strict=True)])
        pieces = [piece for part in parts for piece in part.pieces]
        return cls(pieces, rows, parts[0].n_genes, np.result_type(*{p.dtype for p in parts}))

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.rows), self.n_genes

    def _bounds(self) -> np.ndarray:
        return np.cumsum([0, *(piece.n_cells for piece in self.pieces)])

    def by_piece(self) -> Iterator[tuple[Piece, np.ndarray, np.ndarray]]:
        """Each piece that has any of its cells, with their rows here and there."""
        owners = (bounds := self._bounds()).searchsorted(self.rows, "right") - 1
        order = np.argsort(owners, kind="stable")
        numbers, starts = np.unique(owners[order], return_index=True)
        for number, here in zip(numbers, np.split(order, starts[1:]), strict=False):
            yield self.pieces[number], here, self.rows[here] - bounds[number]

    def of_cells(self, name: str) -> np.ndarray:
        values = np.zeros(len(self.rows))
        for piece, here, there in self.by_piece():
            values[here] = piece.array(name)[there]
        return values

    def only_cells(self, rows: Any) -> Self:
        chosen = replace(self, rows=self.rows[rows])
        pieces, rows, start = [], np.zeros_like(chosen.rows), 0
        for piece, here, there in chosen.by_piece():
            pieces.append(piece)
            rows[here], start = start + there, start + piece.n_cells
        return replace(self, pieces=pieces, rows=rows, known={})

    def moved(self, places: np.ndarray, n_genes: int) -> Self:
        """With each gene at its place among `n_genes`, or left out if that is -1."""
        places = np.append(places, -1)
        pieces = [piece._replace(columns=places[piece.columns]) for piece in self.pieces]
        return replace(self, pieces=pieces, n_genes=n_genes)

    def only_genes(self, genes: Any) -> Self:
        chosen, places = np.arange(self.n_genes)[genes], np.full(self.n_genes, -1)
        if np.array_equal(chosen, np.arange(self.n_genes)):
            return self
        places[chosen] = np.arange(len(chosen))
        return replace(self.moved(places, len(chosen)), known={})

    def to_memory(self) -> sparse.csr_array:
        if not (owned := list(self.by_piece())):
            return sparse.csr_array(self.shape, dtype=self.dtype)
        parts = [piece.load(there, self.n_genes) for piece, _, there in owned]
        counts = sparse.vstack(parts, "csr", self.dtype) if len(parts) > 1 else parts[0]
        del parts
        order = np.concatenate([here for _, here, _ in owned])
        counts = counts[np.argsort(order)] if (np.diff(order) < 0).any() else counts
        return counts.astype(self.dtype, copy=False)

    def __getitem__(self, index: Any) -> sparse.csr_array:
        rows, genes = index if isinstance(index, tuple) else (index, slice(None))
        rows, genes = (
            each if isinstance(each, slice) else np.ravel(each) for each in (rows, genes)
        )
        return replace(self, rows=self.rows[rows]).only_genes(genes).to_memory()

    def in_blocks(self) -> Iterator[sparse.csr_array]:
        return (self[rows] for rows in blocks(len(self.rows), _CELLS_AT_A_TIME))

    def sum(self, axis: int, dtype: type = float) -> np.ndarray:
        if axis and all((piece.columns >= 0).all() for piece in self.pieces):
            return self.of_cells("totals")
        sums = (block.sum(axis=axis, dtype=dtype) for block in self.in_blocks())
        return np.concatenate([*sums]) if axis else sum(sums, np.zeros(self.n_genes))

    def copy(self) -> Self:
        return self  # nothing writes to it

    def record(self) -> dict[str, Any]:
        """What anndata can write, and `from_record` reads. Most pieces share their genes."""
        lists = {piece.columns.tobytes(): piece.columns for piece in self.pieces}
        numbers = {key: str(number) for number, key in enumerate(lists)}
        pieces = [(stem, n, numbers[columns.tobytes()]) for stem, n, columns in self.pieces]
        return {
            "pieces": pd.DataFrame(pieces, columns=Piece._fields),
            "columns": dict(zip(numbers.values(), lists.values(), strict=True)),
            "rows": self.rows,
            "genes": self.n_genes,
            "type": self.dtype.str,
        }

    @classmethod
    def from_record(cls, record: Mapping[str, Any]) -> Self:
        rows = record["pieces"].itertuples(index=False)
        pieces = [Piece(stem, n_cells, record["columns"][key]) for stem, n_cells, key in rows]
        return cls(pieces, record["rows"], int(record["genes"]), np.dtype(record["type"]))


def by_cell(matrix: Any) -> Any:
    """A CSR array, unless it is on disk."""
    return matrix if isinstance(matrix, CountsOnDisk) else sparse.csr_array(matrix)


def as_x(counts: Any) -> Any:
    """As we keep counts in an AnnData."""
    return counts if isinstance(counts, CountsOnDisk) else sparse.csr_matrix(counts)


def matrices_of(adata: AnnData) -> dict[str, Any]:
    """By their places in an .h5ad file."""
    layers = {_LAYER + name: layer for name, layer in adata.layers.items() if name is not None}
    found = {"X": adata.X, **layers, "raw/X": getattr(adata.raw, "X", None)}
    return {place: matrix for place, matrix in found.items() if matrix is not None}


def with_matrices(adata: AnnData, matrices: Mapping[str, Any], raw: Any = None) -> AnnData:
    """With these in place of its own, and all else shared. `raw` has the genes of "raw/X"."""
    slots = {name: dict(getattr(adata, name)) for name in ("obsm", "varm", "obsp", "varp")}
    layers = {p.removeprefix(_LAYER): m for p, m in matrices.items() if p.startswith(_LAYER)}
    new = AnnData(matrices.get("X"), adata.obs, adata.var, adata.uns, layers=layers, **slots)
    if "raw/X" in matrices:
        raw = adata.raw if raw is None else raw
        new.raw = AnnData(matrices["raw/X"], var=raw.var, varm=dict(raw.varm))
    return new


def subset(adata: AnnData, cells: Any = slice(None), genes: Any = slice(None)) -> AnnData:
    """`adata[cells, genes].copy()`, but counts on disk stay there."""
    if not isinstance(adata.X, CountsOnDisk):
        return adata[cells, genes].copy()
    matrices = {
        place: matrix.only_cells(cells).only_genes(slice(None) if place == "raw/X" else genes)
        for place, matrix in matrices_of(adata).items()
    }
    return with_matrices(with_matrices(adata, {})[cells, genes].copy(), matrices, adata.raw)
