"""The predicted cell types, in words."""

from collections.abc import Iterator

from anndata import AnnData

from hgnb.analysis.report.parts import Note
from hgnb.errors import counted, first_few, listed
from hgnb.naming.choice import LEAST_LEAD, LEAST_SCORE
from hgnb.naming.lists import LEAST_FIT
from hgnb.steps.labels import DOUBLETS, UNKNOWN, predicted_types

_OWN_LISTS = "To name them, give your own lists as --markers."
_REASONS = {
    "species": "hgnb knows the markers of human and mouse, and these genes are of another species.",
    "symbols": "the genes have no human or mouse symbols, in their names or in a column of var.",
    "": "no cluster shows a known type's markers beyond chance. The counts may lack those genes, "
    "or be of another species, or of a tissue that hgnb does not cover.",
}
_MOST_TYPES_LISTED = 5


def _method(adata: AnnData) -> Note:
    record = adata.uns["cell_types"]
    own, is_plain = record["params"]["markers"], record["params"]["is_plain"]
    unit = "cluster" if record["params"]["groups"] == "leiden" else "subcluster"
    ours = "hgnb's model-written hierarchy of cell types"
    by_lists = (
        f"Each {unit} was named by the list of markers in {own} whose genes were nearest to their "
        f"highest levels, if that scored {LEAST_FIT} out of 1, and near the list's best. "
    )
    by_hierarchy = (
        f"Each {'other ' * bool(is_plain)}{unit} was named by markers from "
        f"{own if own and not is_plain else ours}. A marker counted if it was near its usual "
        f"level, and not far below that in the highest {unit}. A name needed a score of "
        f"{LEAST_SCORE} out of 1, and a lead of {LEAST_LEAD} over any other; failing that, a "
        "broader name was given, or none."
    )
    text = by_lists * bool(is_plain) + by_hierarchy * (not record["reason"])
    return Note("method", "cell types", text.strip())


def about_cell_types(adata: AnnData) -> Iterator[Note]:
    if not (names := predicted_types(adata)):
        return
    record, shares = adata.uns["cell_types"], adata.obs["predicted_type"].value_counts(True)
    named = shares[(shares > 0) & ~shares.index.isin([UNKNOWN, DOUBLETS])]
    if not len(named):
        text = f"No cell type is named: {_REASONS[record['reason']]} {_OWN_LISTS}"
        if own := record["params"]["markers"]:
            text = f"No cell type is named: no cluster shows the markers of one type of {own}."
        yield Note("finding", "no cell types", text)
        return
    first = [f"{name} ({share:.0%})" for name, share in named.head(_MOST_TYPES_LISTED).items()]
    more = f", and {len(named) - len(first)} more" * (len(named) > len(first))
    yield Note(
        "overview",
        "cell types",
        f"Their markers suggest {counted(len(named), 'cell type')}: {', '.join(first)}{more}. "
        "These are predictions, so check their evidence.",
    )
    if unknown := [group for group, name in names.items() if name == UNKNOWN]:
        table = record["table"].astype({"cluster": str, "name": str})
        whole = table.groupby("cluster", sort=False)["name"].agg(lambda own: {*own} == {UNKNOWN})
        parents = (group.partition(".")[0] for group in unknown)
        groups = {c if whole.get(c) else g: None for g, c in zip(unknown, parents, strict=True)}
        text = f"No known type fits {listed('cluster', groups)} ({shares[UNKNOWN]:.0%} of cells)."
        yield Note("finding", "unknown types", text)
    if len(unused := record["unused_lists"]):
        text = f"Your markers of {first_few(unused)} fit no cluster best, so none has that name."
        yield Note("attention", "unused markers", text)
    yield _method(adata)
