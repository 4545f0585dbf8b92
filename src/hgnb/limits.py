"""The most that hgnb accepts of anything. Each limit is well above what real data need."""

from dataclasses import dataclass

from hgnb.errors import InputError
from hgnb.memory import require_memory

_DAMAGE = "Check that the file is not damaged, or split it."
_SAVE_ALONE = "If it is not damaged, save the one object with saveRDS(compress = FALSE)."
_BYTES_PER_NAME = 250
_ALWAYS_FITS = 10_000_000
# Sparse counts compress some hundreds to one. Only a file of one repeated thing does better.
MAX_RATIO = 900
RATIO_CHECKED_FROM = 250_000_000


@dataclass
class Limit:
    most: int
    unit: str
    remedy: str = _DAMAGE

    def check(self, amount: float, subject: object) -> None:
        if amount > self.most:
            raise InputError(
                f"{subject} has more than {self.most:,} {self.unit}, which is the limit. "
                f"{self.remedy}"
            )


CELLS = Limit(50_000_000, "cells")
GENES = Limit(5_000_000, "genes", "Check whether the counts are transposed (--cells-in-rows).")
ENTRIES = Limit(20_000_000_000, "entries")
LINE_LENGTH = Limit(100_000_000, "characters in a line", "Save it as .h5ad or Matrix Market.")
SKIPPED_LINES = Limit(2_000_000, "blank or comment lines")
UNPACKED_SIZE = Limit(1_000_000_000_000, "bytes when unpacked")
ARCHIVE_MEMBERS = Limit(100_000, "files in it", "Unpack it, and name the counts.")
COMPRESSION_DEPTH = Limit(3, "layers of compression", "Unpack it, and name the counts.")
R_DEPTH = Limit(20_000, "objects inside one another", _SAVE_ALONE)
FORMULA_LENGTH = Limit(10_000, "characters", "Use shorter names, or a matrix of covariates.")
FORMULA_TERMS = Limit(2_000, "terms", "Each * doubles them: write + and only the : that matter.")
TERM_FACTORS = Limit(10, "factors in one interaction", "Combine them in one column.")
TERM_OPERATIONS = Limit(100, "operations in one term", "Put the result in a column of its own.")
DESIGN_COLUMNS = Limit(5_000, "design columns", "Is one of the covariates an id?")


def check_memory(needed: float, subject: object) -> None:
    if needed > _ALWAYS_FITS:
        require_memory(needed, f"Reading {subject}", "Use a larger machine, or fewer cells.")


def check_size(shape: tuple[int, int], entries: float, subject: object, bytes_each: int) -> None:
    """Refuse a matrix by its stated size, in either orientation, before it is read."""
    CELLS.check(max(shape), subject)
    GENES.check(min(shape), subject)
    ENTRIES.check(entries, subject)
    check_memory(bytes_each * entries + _BYTES_PER_NAME * sum(shape), subject)


def check_r_parts(parts: int, packed: int, subject: object) -> None:
    """Each object or string takes time to read. Real files have far fewer of them than bytes."""
    Limit(1_000_000 + 2 * packed, "objects and strings in a file of its size", _SAVE_ALONE).check(
        parts, subject
    )


def most_unpacked(packed: float) -> float:
    return max(RATIO_CHECKED_FROM, MAX_RATIO * packed)


def check_unpacked(size: float, packed: float, subject: object) -> None:
    UNPACKED_SIZE.check(size, subject)
    if size > most_unpacked(packed):
        raise InputError(
            f"{subject} unpacks to more than {MAX_RATIO} times its size, which is the limit. "
            "If it does hold counts, unpack it or save it uncompressed."
        )
