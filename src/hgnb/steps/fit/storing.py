"""Where a fitted `HGNB` lies in an AnnData: the one statement of the result format."""

import json
from collections.abc import Mapping
from dataclasses import asdict
from typing import TYPE_CHECKING

import numpy as np
from anndata import AnnData
from scipy import sparse

from hgnb.errors import InputError, check_choice, concerning, first_few
from hgnb.io.versions import FORMAT_VERSION, check_version
from hgnb.model.noise import NOISES
from hgnb.notes import note
from hgnb.options import EMBEDDING
from hgnb.prepare.layers import counts_of, layer_of
from hgnb.steps.arguments import check_anndata
from hgnb.steps.slots import drop_derived, record_of, store

if TYPE_CHECKING:  # scikit-learn is slow to import
    from hgnb.model.estimator import HGNB

_CELLS_COMPARED = 100
_CELLS_TO_CALIBRATE = 50
# The estimator's attribute, and its place: the fit's name, then this ending.
# SDs are absent after "paper" and after `transform`. Only log-normal noise has a calibration.
_SLOTS = {
    "embedding_sd_": ("obsm", "score_sd"),
    "cell_effects_": ("obsm", "cell_effects"),
    "cell_effects_sd_": ("obsm", "cell_effects_sd"),
    "_cell_design": ("obsm", "design"),
    "_totals": ("obsm", "totals"),
    "_calibration": ("varm", "calibration"),
    "components_": ("varm", "loadings"),
    "fitted_genes_": ("var", "fitted"),
    "gene_effects_": ("varm", "gene_effects"),
    "gene_effects_sd_": ("varm", "gene_effects_sd"),
    "_gene_design": ("varm", "design"),
} | {
    f"{noise.parameter}_": ("obs" if noise.per == "cell" else "var", noise.parameter)
    for noise in NOISES.values()
}
_RECORD = {
    "variance_share_": "variance_share",
    "n_components_in_use_": "n_components_in_use",
    "cell_covariate_names_": "cell_covariates",
    "gene_covariate_names_": "gene_covariates",
    "converged_": "converged",
    "n_iter_": "sweeps",
    "diagnostics_": "diagnostics",
    "traces_": "traces",
    "_average_covariates": "average_covariates",
}


def fit_name(use: str) -> str:
    """The key in `uns` of the fit whose scores are `obsm[use]`, and the start of its other keys."""
    return "hgnb" if use == EMBEDDING else use


def _is_fit(record: object) -> bool:
    return isinstance(record, Mapping) and "recipe" in record


def holds_fit(adata: AnnData, use: str) -> bool:
    name = fit_name(use)
    return _is_fit(adata.uns.get(name)) and f"{name}_loadings" in adata.varm and use in adata.obsm


def fitted_counts(adata: AnnData, use: str = EMBEDDING) -> sparse.csr_array:
    """From the layer that was fitted. If that was normalised since, QC's totals tell the copy."""
    layer = record_of(adata, fit_name(use)).get("params", {}).get("layer")
    if record_of(adata, "analysis") and "total_counts" in adata.obs:
        totals = adata.obs["total_counts"].iloc[:_CELLS_COMPARED]
        for name in layer, *(name for name in adata.layers if name):
            if np.allclose(np.ravel(layer_of(adata, name)[:_CELLS_COMPARED].sum(axis=1)), totals):
                return counts_of(adata, name)
    return counts_of(adata, layer)


def embedding_key(adata: AnnData, key_added: str | None) -> str:
    """Where a new fit's scores go. A key may replace an earlier fit, and nothing else."""
    if key_added in (None, "hgnb", EMBEDDING):
        return EMBEDDING
    if not isinstance(key_added, str) or not key_added.strip(" .") or "/" in key_added:
        raise InputError(f"key_added must be a name without a slash, not {key_added!r}.")
    is_taken = key_added in adata.uns or key_added in adata.obsm
    if is_taken and not _is_fit(adata.uns.get(key_added)):
        raise InputError(f"{key_added!r} already holds something else. Choose another key_added.")
    return key_added


def fit_slots(use: str = EMBEDDING) -> dict[str, tuple[str, str]]:
    named = {name: (slot, f"{fit_name(use)}_{end}") for name, (slot, end) in _SLOTS.items()}
    return {"embedding_": ("obsm", use)} | named


def store_model(
    model: "HGNB", adata: AnnData, params: dict[str, object], use: str = EMBEDDING
) -> None:
    parts: dict[str, dict[str, object]] = {}
    for attribute, (part, key) in fit_slots(use).items():
        values = getattr(model, attribute)
        parts.setdefault(part, {})[key] = values.T if attribute == "components_" else values
    record = {key: getattr(model, attribute) for attribute, key in _RECORD.items()} | {
        "format_version": FORMAT_VERSION,
        "params": {name: value for name, value in params.items() if value is not None},
        "population": model._population._asdict(),
        "recipe": json.dumps(asdict(model._recipe)),
    }
    drop_derived(adata, use)
    store(adata, fit_name(use), record, **parts)


def load_model(adata: AnnData, use: str = EMBEDDING) -> "HGNB":
    """The estimator whose fit an AnnData holds, for the cells and genes that it now has."""
    from hgnb.model.estimator import HGNB
    from hgnb.model.projection import Population
    from hgnb.prepare.design import Recipe

    check_anndata(adata, "This")
    record, loadings = adata.uns.get(fit_name(use)), adata.varm.get(f"{fit_name(use)}_loadings")
    if not _is_fit(record) or loadings is None:
        if others := [key for key in adata.obsm if holds_fit(adata, key)]:
            raise InputError(f"This holds no hGNB fit {use!r}. Use one of {first_few(others)}.")
        raise InputError("This holds no hGNB fit. Run `hgnb fit` first.")
    check_version(int(record["format_version"]), "The fit")
    # Format 1 did not count the factors in use. Its noise, gamma, is the default.
    record = {"n_components_in_use": loadings.shape[1], **record}
    known = HGNB().get_params()
    model = HGNB(**{name: value for name, value in record["params"].items() if name in known})
    check_choice("noise", model.noise, NOISES)
    model._use_noise(NOISES[model.noise])
    for attribute, (container, key) in fit_slots(use).items():
        values = getattr(adata, container).get(key)
        setattr(model, attribute, None if values is None else np.array(values))
    for attribute, key in _RECORD.items():
        setattr(model, attribute, record[key])
    model.components_ = model.components_.T
    model.n_features_in_ = adata.n_vars
    model._cell_names, model._gene_names = adata.obs_names, adata.var_names
    model._population = Population(**record["population"])
    model._recipe = Recipe(**json.loads(record["recipe"]))
    return model


def load_calibrated(adata: AnnData, use: str = EMBEDDING) -> "HGNB":
    """As `load_model`, for its means. Before format 3, a fit stored no calibration of them."""
    model = load_model(adata, use)
    if not model._needs_calibration:
        return model
    if adata.is_view:  # a slice has the means that it has in the whole
        whole = load_calibrated(adata._adata_ref, use)
        assert whole._totals is not None
        assert whole._calibration is not None
        model._totals = whole._totals[adata._oidx]
        model._calibration = whole._calibration[adata._vidx]
        return model
    with concerning("The means of this fit, from an earlier version, need its counts"):
        counts = fitted_counts(adata, use)[:, model.fitted_genes_]
    centre = model._population.mean[-len(model.components_) :]
    are_the_fitted_cells = np.allclose(model.embedding_.mean(axis=0), centre)
    if adata.n_obs < _CELLS_TO_CALIBRATE and not are_the_fitted_cells:
        note(
            "This fit is from an earlier version, so its means are calibrated on these "
            f"{adata.n_obs} cells alone, and follow their counts closely. Use more cells."
        )
    model._calibrate(counts, np.ones(adata.n_obs, bool))
    return model
