"""What commands do before and after their work."""

import sys
from pathlib import Path

from anndata import AnnData

from hgnb.errors import InputError
from hgnb.io.atomic import check_writable
from hgnb.io.results import write_result


def check_output(output: Path, *inputs: Path | None) -> None:
    check_writable(output)
    for source in inputs:
        if source is not None and source.exists() and output.exists() and output.samefile(source):
            raise InputError(f"{output} is an input too. Name another file to write.")


def finish(adata: AnnData, output: Path, *summary: str) -> None:
    write_result(adata, output)
    print(*summary, f"Result: {output}", sep="\n", file=sys.stderr)


def describe_fit(adata: AnnData) -> list[str]:
    record, fitted = adata.uns["hgnb"], adata.var["hgnb_fitted"]
    groups = record["diagnostics"].values()
    worst = f"R-hat {max(g['rhat'] for g in groups):.3f}, ESS {min(g['ess'] for g in groups):.0f}"
    verdict = "Converged" if record["converged"] else "NOT converged"
    return [
        f"Fitted {adata.n_obs:,} cells and {fitted.sum():,} genes with "
        f"K = {record['params']['n_components']}.",
        f"Left out {(~fitted).sum():,} genes as empty or not variable enough, and no cells.",
        f"{verdict} after {record['sweeps']:,} sweeps ({worst}).",
    ]
