"""The command that runs the Snakemake workflow."""

import re

from typer import Context

from hgnb.errors import InputError, first_few

# Parsing stops at the first word that is no option, so that a later `--` reaches Snakemake.
PASS_ARGUMENTS = {
    "allow_extra_args": True,
    "ignore_unknown_options": True,
    "allow_interspersed_args": False,
}
_IN_THE_EXTRA = re.compile(r'([\w.-]+)[^;]*; extra == "workflow"')


def _missing_packages() -> list[str]:
    from importlib.metadata import distributions

    declared = [line for own in distributions(name="hgnb") for line in own.requires or []]
    needed = sorted({found[1] for line in declared if (found := _IN_THE_EXTRA.match(line))})
    return [name for name in needed if not any(distributions(name=name))]


def workflow(context: Context) -> None:
    """Run the Snakemake workflow in this folder. Arguments go to snakemake.

    A config or profile that is not in this folder is taken from those that come with hgnb.

    \b
    Examples:
      hgnb workflow
      hgnb workflow --configfile config/paper.yaml --dry-run
      hgnb workflow --configfile mine.yaml --profile workflow/profiles/slurm
    """
    if missing := _missing_packages():
        raise InputError(
            f"The workflow needs {first_few(missing, 10)}. Install hgnb with its `workflow` extra: "
            "pip install 'hgnb[workflow]'"
        )
    from hgnb.study.launch import main

    main(context.args)
