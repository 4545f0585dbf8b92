"""Every gene's counts for the page, in about a byte each. `templates/genes.js` reads them.

A gene is a run of Exp-Golomb codes: for each cell that has it, the gap since the last such cell,
and then the count's code. So the browser decodes only the gene that it shows.
"""

import json
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData

from hgnb.analysis.report.parts import packed
from hgnb.compiled import kernel
from hgnb.io.gene_lists import COUNTED, LIST
from hgnb.io.on_disk import CountsOnDisk
from hgnb.prepare.gene_names import spellings_of, symbols_of
from hgnb.prepare.submatrix import Compressed
from hgnb.steps.quality.metrics import COUNTS, GENES

_EXACT, _CODES_PER_LOG = 20, 10  # a count over 20 is kept to within about 5%
_MOST_CODES = 1024
_MOST_ENTRIES = 3  # in a byte of the page, since each takes two bits at least


@kernel
def _encode(
    counts: Compressed,
    rows: np.ndarray,
    order: int,
    digits: np.ndarray,
    most_bits: int,
    ends: np.ndarray,
    words: np.ndarray,
) -> int:
    """Move each gene's end on by its codes, and write them if there are `words`.

    Returns the number of cells taken: the last is the one that reaches `most_bits`.
    """
    (bounds, genes, values), last, total = counts, np.full(len(ends), -1, np.int32), 0
    for cell in range(len(rows)):
        for entry in range(bounds[rows[cell]], bounds[rows[cell] + 1]):
            gene, code = genes[entry], np.int64(values[entry])
            if code > _EXACT:
                code = _EXACT + np.int64(_CODES_PER_LOG * np.log(code / _EXACT) + 0.5)
            gap, code = cell - last[gene], code - 1 + (1 << order)
            of_code = 2 * digits[code] - 1 - order
            size = 2 * digits[gap] - 1 + of_code
            last[gene], end, total = cell, ends[gene] + size, total + size
            ends[gene] = end
            if len(words):
                both, word, spare = gap << of_code | code, end >> 6, np.uint64(end & 63)
                words[word] |= np.uint64(both) << np.uint64(1) << (np.uint64(63) - spare)
                words[word - 1] |= np.uint64(both) >> spare
        if total >= most_bits:
            return cell + 1
    return len(rows)


def _names(genes: pd.DataFrame, room: int) -> dict[str, Any]:
    """With such other spellings, as ids, as there is room for."""
    ids, symbols = list(genes.index.astype(str)), list(symbols_of(genes))
    others: list[list[str]] = []
    for names in map(list, spellings_of(genes)):
        if names not in (ids, symbols, *others) and (size := len(json.dumps(names))) <= room:
            others.append(names)
            room -= size
    return {"ids": ids, "symbols": None if symbols == ids else symbols, "others": others}


def _uncounted(adata: AnnData, rows: np.ndarray) -> list[dict[str, str]]:
    """For each list of genes, its cells and the genes that it lacks, as bits. These are not 0."""
    if not isinstance(lists := adata.varm.get(COUNTED), pd.DataFrame) or LIST not in adata.obs:
        return []
    masks = (
        {"cells": adata.obs[LIST].iloc[rows] == name, "genes": ~counted}
        for name, counted in lists.items()
    )
    return [{key: packed(np.packbits(mask), "u1") for key, mask in own.items()} for own in masks]


def gene_data(adata: AnnData, rows: np.ndarray, room: int) -> tuple[dict[str, Any], str]:
    """What describes the genes, and their codes, in as many of the first `rows` as there is room.

    Together they take about `room` bytes.
    """
    index = _names(adata.var, room // 5) | {"uncounted": _uncounted(adata, rows)}
    counts, places = adata.X, np.array(rows)
    if isinstance(counts, CountsOnDisk):
        entries = adata.obs[GENES].to_numpy()[rows].cumsum()
        places = np.arange(len(rows))[: 1 + entries.searchsorted(_MOST_ENTRIES * room)]
        counts = counts[rows[places]]
    room -= len(json.dumps(index)) + 6 * (adata.n_vars + len(rows))
    # Read counts are large, and take fewer bits in a code of higher order.
    first = counts[places[:20]].data
    order = int(np.log2(min(np.median(first), _EXACT))) if len(first) else 0
    digits = np.frexp(np.arange(max(len(rows) + 1, _MOST_CODES)))[1]
    given = (counts.indptr, counts.indices, counts.data), places, order, digits, 6 * room

    sizes = np.zeros(adata.n_vars, np.int64)
    n_cells = _encode(*given, sizes, np.zeros(0, np.uint64))
    bounds = 64 + np.append(0, np.cumsum(sizes))  # a code may spill into the word before its own
    words = np.zeros(bounds[-1] // 64 + 1, np.uint64)
    _encode(*given, bounds[:-1].copy(), words)

    totals = adata.obs[COUNTS].clip(1).to_numpy(float)
    index |= {"n_cells": n_cells, "bounds": packed(bounds, "<u4"), "order": order}
    index |= {"scales": packed(np.median(totals) / totals[rows[:n_cells]], "<f4")}
    return index | {"exact": _EXACT, "codes_per_log": _CODES_PER_LOG}, packed(words, ">u8")
