"""What commands do after their work."""

import sys
from pathlib import Path

from anndata import AnnData

from hgnb.io.files.atomic import make_way
from hgnb.io.results import is_as_written, write_result
from hgnb.model.fitting.diagnostics import judged
from hgnb.model.fitting.variational.convergence import furthest
from hgnb.model.noise import NOISES


def finish(adata: AnnData, output: Path, *summary: str, is_in_place: bool = False) -> None:
    make_way(output, lambda file: is_in_place or is_as_written(file))
    write_result(adata, output)
    print(*summary, f"Result: {output}", sep="\n", file=sys.stderr)


def _progress_made(record: dict) -> str:
    groups, sweeps = record["diagnostics"], record["sweeps"]
    if record["params"]["sampler"] == "variational":
        change = furthest(groups)["change"]
        return f"{sweeps:,} rounds (the last changed it by {change:.2g})"
    deciding = judged(groups).values()
    rhat, ess = max(g["rhat"] for g in deciding), min(g["ess"] for g in deciding)
    chain = groups["log_likelihood"]
    return (
        f"{sweeps:,} sweeps (R-hat {rhat:.3f}, ESS {ess:.0f}, "
        f"acceptance {chain['acceptance']:.2f}, {chain['divergences']:,} divergent moves)"
    )


def describe_fit(adata: AnnData) -> list[str]:
    record, fitted = adata.uns["hgnb"], adata.var["hgnb_fitted"]
    params, in_use = record["params"], record["n_components_in_use"]
    verdict = "Converged" if record["converged"] else "NOT converged"
    factors = f"Factors in use: {in_use} of {params['n_components']}."
    if in_use == params["n_components"]:
        factors += " A larger K may find more."
    return [
        f"Fitted {adata.n_obs:,} cells and {fitted.sum():,} genes with "
        f"K = {params['n_components']}. Model: {NOISES[params['noise']].title}.",
        f"Left out {(~fitted).sum():,} genes as empty or not highly variable, and no cells.",
        *([] if params["sampler"] == "paper" else [factors]),
        f"{verdict} after {_progress_made(record)}.",
    ]
