"""Compare two conditions in each cluster, with samples as the replicates."""

from hgnb.steps.declaring import Option, Step

CONTRAST = Option(
    "contrast",
    tuple,
    None,
    "Compare the samples whose COLUMN is LEVEL with those whose COLUMN is REFERENCE.",
    wanted="a column, a level and a reference, such as ('condition', 'treated', 'control')",
)
DESIGN = Option(
    "design",
    str,
    None,
    'What else the samples differ in, as a formula such as "~ donor + condition".',
    wanted="a formula, such as '~ donor + condition'",
)
BY = Option(
    "by",
    str,
    None,
    "The column of the groups to compare within. By default 'leiden', under any names that "
    "--names gave.",
)
TABLES = "genes", "abundance", "groups", "sums", "sums_columns"
STEP = Step(
    doing="Comparing the conditions",
    options=(CONTRAST, DESIGN),
    asked_by=CONTRAST,
    reads=("obs/leiden",),
    writes=("uns/comparison",),
    tables=tuple(f"{name}.tsv" for name in TABLES),
)
