"""The command that runs the Snakemake workflow."""

from typer import Context

PASS_ARGUMENTS = {"allow_extra_args": True, "ignore_unknown_options": True}


def workflow(context: Context) -> None:
    """Run the Snakemake workflow in this folder. Arguments go to snakemake."""
    from hgnb.study.launch import main

    main(context.args)
