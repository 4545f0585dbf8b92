"""What was read, for a command's closing summary."""

from collections.abc import Sequence

from anndata import AnnData

from hgnb.errors import as_known, first_few


def _size(adata: AnnData) -> str:
    cell, gene = first_few(adata.obs_names[:1]), first_few(adata.var_names[:1])
    return f"{adata.n_obs:,} cells (first {cell}) and {adata.n_vars:,} genes (first {gene})"


def _left_out(phrases: Sequence[str]) -> str:
    return f"  Left out on reading: {'; '.join(phrases) or 'nothing'}."


def describe_file(adata: AnnData, path: object, form: str, left_out: Sequence[str]) -> list[str]:
    return [f"Read {as_known(path)} ({form}): {_size(adata)}.", _left_out(left_out)]


def describe_join(adata: AnnData) -> str:
    return (
        f"Joined the samples {first_few(adata.obs['sample'].cat.categories, 20)}: {_size(adata)}."
    )
