"""Find the files that name a Matrix Market file's cells and genes, by their own names."""

import re
from itertools import takewhile
from operator import eq
from pathlib import Path
from typing import NamedTuple

# For each role, the words that mark it, best first.
_ROLES = {
    "cell": (
        "barcodes",
        "barcode",
        "cellbarcodes",
        "cellnames",
        "cells",
        "cell",
        "obs",
        "metadata",
    ),
    "gene": ("features", "genes", "genenames", "gene", "feature", "var"),
    "row": ("rows", "rownames", "row"),
    "column": ("cols", "colnames", "columns", "col"),
}
_ROLE_OF = {word: role for role, words in _ROLES.items() for word in words}
_SYMBOLS = {"name", "names", "symbol", "symbols"}
_FILLERS = _SYMBOLS | {
    *("matrix", "mtx", "mat", "count", "counts", "sparse", "dge", "umi", "umis", "expression"),
    *("all", "id", "ids", "list", "meta", "data", "info"),
    *("metadata", "annotation", "annotations", "cell"),
}
_COMPRESSED = re.compile(r"(\.(gz|bz2|xz|zst))+$", re.I)
_TEXT = re.compile(r"\.(tsv|txt|csv|tab)$|(?=[._](rows|cols|rownames|colnames)$)", re.I)


class _NameFile(NamedTuple):
    role: str
    rank: int  # of the word that marks its role
    words: list[str]  # those that tell its sample


def plain_name(path: Path) -> str:
    return _COMPRESSED.sub("", path.name)


def is_named_mtx(path: Path) -> bool:
    return plain_name(path).lower().removesuffix(".txt").endswith(".mtx")


def _words(name: str) -> list[str]:
    return re.findall(r"[^\W_]+", name.lower())


def _sample_words(words: list[str]) -> list[str]:
    return [word for word in words if word not in _FILLERS]


def _matrix_words(matrix: Path) -> list[str]:
    return _sample_words(_words(_TEXT.sub("", plain_name(matrix))))


def _describe(path: Path) -> _NameFile | None:
    name = plain_name(path)
    if name.startswith(".") or not _TEXT.search(name) or is_named_mtx(path) or not path.is_file():
        return None
    words = _words(_TEXT.sub("", name))
    # The last such word counts: cells_x_genes.barcodes.txt names cells.
    marks = [n for n, word in enumerate(words) if word in _ROLE_OF]
    marks = [n for n in marks if words[n] != "metadata"] or marks
    if not marks:
        return None
    word = words.pop(marks[-1])
    role = _ROLE_OF[word]
    return _NameFile(role, _ROLES[role].index(word), _sample_words(words))


def _by_role(entries: list[tuple]) -> dict[str, list[Path]]:
    return {role: [path for *_, path, its in sorted(entries) if its == role] for role in _ROLES}


def _candidates(matrix: Path) -> tuple[dict[str, list[Path]], dict[str, list[Path]]]:
    """By role and best first: the files named after this matrix, and those named after none."""
    beside, own = sorted(matrix.parent.iterdir()), _matrix_words(matrix)
    rivals = [set(_matrix_words(path)) for path in beside if is_named_mtx(path)]
    near: list[tuple] = []
    stray: list[tuple] = []
    for path in beside:
        if path == matrix or (file := _describe(path)) is None:
            continue
        if set(file.words) <= set(own):
            shared = sum(1 for _ in takewhile(bool, map(eq, path.name, matrix.name)))
            # Barcodes are in the matrix's order for certain, which a table of cells need not be.
            order = file.rank > 2, -len(file.words), file.words != own, file.rank, -shared
            near.append((order, len(path.name), ".tsv" not in path.name, path, file.role))
        elif file.rank < 2 and not any(set(file.words) <= rival for rival in rivals):
            stray.append((file.rank, path, file.role))
    return _by_role(near), _by_role(stray)


def find_name_files(matrix: Path) -> dict[str, Path]:
    """By role: "cell" and "gene", or "row" and "column"; and "symbol", beside a file of ids."""
    near, stray = _candidates(matrix)
    # A GEO series has one features file, under another number than its samples' matrices.
    found = {
        role: files[0] for role, files in stray.items() if len(set(map(plain_name, files))) == 1
    }
    if sum(map(is_named_mtx, matrix.parent.iterdir())) > 1:
        found.pop("cell", None)
    found |= {role: files[0] for role, files in near.items() if files}
    if "cell" in found and "gene" in found:
        ids = set(_words(plain_name(found["gene"])))
        symbols = [path for path in near["gene"] if (set(_words(path.name)) - ids) & _SYMBOLS]
        pair = {"cell": found["cell"], "gene": found["gene"]}
        return pair | {"symbol": symbols[0]} if symbols else pair
    if "row" in found and "column" in found:
        return {"row": found["row"], "column": found["column"]}
    # A lone table of cells may be about anything, but barcodes.tsv has lost its partner.
    described = ((path, _describe(path)) for files in near.values() for path in files[:1])
    return {file.role: path for path, file in described if file and file.rank < 2}
