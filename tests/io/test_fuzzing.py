"""However a text is damaged, the parsers end in a result or an InputError."""

import os
import random
from collections import Counter

import pandas as pd
import pytest
from support import layouts

from hgnb import InputError, read_counts
from hgnb.io.metadata.attaching import read_metadata
from hgnb.prepare.design import Recipe
from hgnb.prepare.layers import counts_of

pytestmark = pytest.mark.filterwarnings("ignore::hgnb.DataWarning")

TRIALS = int(os.environ.get("HGNB_FUZZ_TRIALS", "100"))
FRAME = layouts.example(5, 4)
PIECES = [
    *(bytes([byte]) for byte in b"\t,;| \n\r\"'#%-.0\0\x1a\x81\xe9"),
    *(b"\n\n", b"NA", b"nan", b"1e999", b"9" * 25, b"-1", b"2.5", b"1,5", b"\xef\xbb\xbf"),
    *(b"gene", b"cell", b"count", b"Length", b"batch", b"Total", b"N_unmapped", b"x", b"\xc2\xb2"),
    *(b"array", b"pattern", b"symmetric", b"Gene Expression", b"gene_ids", b"\xd9\xa3"),
]


def damaged(content, dice):
    for _ in range(dice.randint(1, 4)):
        start = dice.randint(0, len(content))
        end, rows = start + dice.choice([0, 0, 1, 3, 20]), content.split(b"\n")
        row, piece = dice.randrange(len(rows)), dice.choice(PIECES)
        fields = rows[row].replace(b",", b"\t").split() or [b"1"]
        content = dice.choice(
            [
                content[:start] + piece + content[end:],
                content[:start] + piece + content[end:],
                content[:start] + content[end:],
                content[: max(start, len(content) // 8)],
                content.replace(dice.choice(fields), piece, dice.choice([1, 99])),
                b"\n".join(rows[:row] + rows[row + 1 :]),
                b"\n".join(rows[: row + 1] + rows[row:]),
            ]
        )
    return content


def assert_both_endings(attempt):
    """A fuzz that only ever gave one of them would not have reached far."""
    endings = Counter()
    for seed in range(TRIALS):
        try:
            attempt(random.Random(seed))
            endings["result"] += 1
        except InputError as error:
            assert "\n" not in str(error)
            endings["refusal"] += 1
    assert set(endings) == {"result", "refusal"}


@pytest.mark.parametrize(
    "writer",
    ["table", "annotated_table", "long_table", "cell_ranger_2", "parse", "alevin_fry", "from_r"],
)
def test_damaged_counts(tmp_path, writer):
    path = getattr(layouts, writer)(FRAME, tmp_path)
    files = {file: file.read_bytes() for file in sorted(tmp_path.rglob("*")) if file.is_file()}

    def attempt(dice):
        victim = dice.choice(list(files))
        for file, content in files.items():
            file.write_bytes(damaged(content, dice) if file == victim else content)
        counts_of(read_counts(path)).check_format(full_check=True)

    assert_both_endings(attempt)


@pytest.mark.parametrize("layout", ["Cell Ranger 3 in a tar.gz", "table in a zip", "table, xz"])
def test_damaged_compression_never_gives_other_counts(tmp_path, layout):
    path = layouts.LAYOUTS[layout](FRAME, tmp_path)
    content = path.read_bytes()

    def attempt(dice):
        place, length = dice.randrange(6, len(content)), dice.choice([0, 1, 1, 1])
        path.write_bytes(content[:place] + dice.randbytes(length) + content[place + length :])
        layouts.assert_holds(read_counts(path), FRAME)

    assert_both_endings(attempt)


def test_damaged_metadata(tmp_path):
    cells = pd.DataFrame({"batch": list("aabbc"), "mito": "1.5%", "age": range(5)}, FRAME.index)
    content = cells.to_csv().encode()

    def attempt(dice):
        path = layouts.written(tmp_path / "cells.csv", damaged(content, dice))
        assert read_metadata(path, FRAME.index).index.equals(FRAME.index)

    assert_both_endings(attempt)


def test_damaged_formulas():
    cells = pd.DataFrame({"a": list("uvw") * 4, "x": range(1, 13), "y z": [0.5, 1, 2, 7] * 3})
    pieces = [*"+-*:/^()~|`{}[].,'\\0", "**", "%in%", "a", "x", "`y z`", "log(", "C(", "I(", "2"]

    def attempt(dice):
        words = ["~", "a", "*", "log(", "x", ")", "+", "I(", "`y z`", "**", "2", ")"]
        for _ in range(dice.randint(1, 3)):
            place = dice.randrange(len(words))
            words[place : place + dice.randint(0, 2)] = dice.choices(pieces, k=dice.randint(0, 2))
        assert len(Recipe.learn(" ".join(words), cells, cells.index, "cell")[1]) == 12

    assert_both_endings(attempt)
