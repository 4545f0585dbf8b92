"""Design matrices: an intercept, then the covariates, with numbers centred."""

from dataclasses import dataclass, field
from typing import Any, Self, TypeAlias

import numpy as np
import pandas as pd
from scipy import sparse

from hgnb import limits
from hgnb.errors import InputError, first_few
from hgnb.prepare.codes import meaning_of
from hgnb.prepare.formula import formula_columns

Covariates: TypeAlias = str | np.ndarray | pd.DataFrame | pd.Series | None


def _aligned(table: pd.DataFrame, names: pd.Index, kind: str) -> pd.DataFrame:
    """Match rows by id when both sides have ids, and otherwise by position."""
    positional = pd.api.types.is_integer_dtype
    if names.equals(table.index):
        return table
    same_numbers = not isinstance(names, pd.RangeIndex) or names.start != 0
    same_numbers = same_numbers and names.isin(table.index).all()
    if same_numbers or not (positional(names) or positional(table.index)):
        missing = names[~names.isin(table.index)]
        if len(missing):
            raise InputError(f"The covariates lack the {kind}s {first_few(missing)}.")
        if table.index.has_duplicates:
            twice = first_few(table.index[table.index.duplicated()])
            raise InputError(f"The covariates repeat the {kind}s {twice}.")
        return table.loc[names]
    if len(table) != len(names):
        raise InputError(f"The covariates have {len(table):,} rows for {len(names):,} {kind}s.")
    return table.set_axis(names)


def _as_table(matrix: Any) -> pd.DataFrame:
    if isinstance(matrix, pd.DataFrame):
        return matrix.rename(columns=str)
    if isinstance(matrix, pd.Series):
        return matrix.to_frame(str(matrix.name or "x1"))
    values = matrix.toarray() if sparse.issparse(matrix) else np.asarray(matrix)
    if values.ndim not in (1, 2):
        raise InputError(f"Covariates must be a formula or a matrix, not {matrix!r}.")
    return pd.DataFrame(values).infer_objects().rename(columns=lambda number: f"x{number + 1}")


def _is_trend(column: pd.Series) -> bool:
    """A table's numbers are taken as given, unless they are plainly codes."""
    return column.dtype.kind in "iuf" and (column.nunique() < 3 or meaning_of(column) != "groups")


@dataclass
class Recipe:
    """How a design was made, so that new cells can be given the same columns."""

    formula: str = "~ 1"
    inputs: list[str] | None = None  # the columns given, if the covariates were a matrix
    levels: dict[str, list[str]] = field(default_factory=dict)
    columns: list[str] = field(default_factory=lambda: ["Intercept"])
    centres: list[float] = field(default_factory=lambda: [0.0])

    @classmethod
    def learn(
        cls, covariates: Covariates, metadata: pd.DataFrame | None, names: pd.Index, kind: str
    ) -> tuple[Self, np.ndarray]:
        recipe = cls()
        if isinstance(covariates, str):
            limits.FORMULA_LENGTH.check(len(covariates), "The formula")
            recipe.formula = covariates
        elif covariates is not None:
            metadata = _as_table(covariates)
            limits.FORMULA_TERMS.check(metadata.shape[1], "The table of covariates")
            terms = [
                f"I(`{name}`)" if _is_trend(column) else f"`{name}`"
                for name, column in metadata.items()
                if not column.eq(1).fillna(False).all()  # the user's own intercept
            ]
            recipe.formula, recipe.inputs = "~ " + " + ".join(terms or ["1"]), list(metadata)
        table = recipe._columns(metadata, names, kind, learn=True)
        # Combinations of levels that never occur give empty columns.
        table = table.loc[:, table.any() | ~table.columns.str.contains("[", regex=False)]
        indicator = table.isin([0, 1]).all()
        recipe.columns += list(table.columns)
        recipe.centres += table.mean().where(~indicator, 0.0).tolist()
        return recipe, recipe._centred(table)

    def apply(
        self, covariates: Covariates, metadata: pd.DataFrame | None, names: pd.Index
    ) -> np.ndarray:
        if covariates is not None and not isinstance(covariates, str):
            metadata, plain = _as_table(covariates), not isinstance(covariates, pd.DataFrame)
            if plain and metadata.shape[1] != len(self.inputs or []):
                raise InputError(
                    f"The fit was given a matrix of {len(self.inputs or [])} cell covariates, and "
                    f"this has {metadata.shape[1]}."
                )
            metadata = metadata.set_axis(self.inputs, axis=1) if plain else metadata
        elif self.inputs and len(self.columns) > 1:
            raise InputError("The fit has cell covariates: give the same ones for the new cells.")
        table = self._columns(metadata, names, "cell", learn=False)
        unseen = [name for name in table if name not in self.columns and table[name].any()]
        if unseen:
            raise InputError(f"The fit has not seen the combinations {first_few(unseen)}.")
        return self._centred(table[self.columns[1:]])

    def _columns(
        self, metadata: pd.DataFrame | None, names: pd.Index, kind: str, learn: bool
    ) -> pd.DataFrame:
        table = pd.DataFrame(index=names) if metadata is None else _aligned(metadata, names, kind)
        columns = formula_columns(self.formula, table, self.levels, learn)
        columns.columns = columns.columns.astype(str)
        if self.inputs:
            columns.columns = columns.columns.str.replace(r"^I\(`?(.*?)`?\)$", r"\1", regex=True)
        for name, column in columns.items():
            if not np.isfinite(column).all():
                where = first_few(names[~np.isfinite(column)])
                raise InputError(f"The covariate {name!r} is not finite for the {kind}s {where}.")
        return columns

    def _centred(self, table: pd.DataFrame) -> np.ndarray:
        design = np.column_stack([np.ones(len(table)), table.to_numpy(float)])
        return np.ascontiguousarray(design - self.centres)


def check_aliasing(design: np.ndarray, columns: list[str], kind: str) -> None:
    if len(columns) >= len(design) > 1:
        raise InputError(
            f"The {kind} covariates make {len(columns):,} columns for {len(design):,} {kind}s, "
            "which leaves nothing to fit. Is one of them an id?"
        )
    unit = design / np.maximum(np.linalg.norm(design, axis=0), 1e-300)
    upper = np.asarray(np.linalg.qr(unit, mode="r"))
    for last in np.flatnonzero(np.abs(np.diag(upper)) < 1e-6)[:1]:
        weights = np.linalg.solve(upper[:last, :last], upper[:last, last])
        partners = [columns[i] for i in np.flatnonzero(np.abs(weights) > 1e-6)] or columns[:1]
        raise InputError(
            f"The {kind} covariates are confounded: {columns[last]!r} is aliased with "
            f"{first_few(partners, 10)}. Leave one of them out."
        )
