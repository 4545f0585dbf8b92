"""The `hgnb` command. Heavy libraries load only once a command runs, so `--help` is quick."""

import atexit
import gc
import signal
import sys
from collections.abc import Sequence
from typing import Annotated

import typer

from hgnb import __version__
from hgnb.cli import analyzing, exploring, extending, fitting, workflow
from hgnb.cli.options import StrictCommand
from hgnb.cli.wildcards import expand_paths
from hgnb.errors import InputError
from hgnb.notes import plain_warnings
from hgnb.progress import progress_display

_OBJECTS_BETWEEN_COLLECTIONS = 100_000

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)


def _show_version(asked: bool) -> None:
    if asked:
        print(f"hgnb {__version__}")
        raise typer.Exit


@app.callback()
def _overview(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version and exit.")
    ] = False,
) -> None:
    """Factor analysis of raw single-cell RNA-seq counts.

    \b
    Everything in one command:
      hgnb analyze day0/ day7/ -o analysis

    \b
    Or a step at a time:
      hgnb fit filtered_feature_bc_matrix -k 10 --top-genes 2000 -o fit.h5ad
      hgnb cluster fit.h5ad -o clusters.h5ad
      hgnb export clusters.h5ad -o tables
    """


for _command in (
    analyzing.analyze,
    analyzing.compare,
    analyzing.report,
    analyzing.example,
    fitting.fit,
    fitting.transform,
    fitting.select_k,
    fitting.baseline,
    extending.doublets,
    extending.cluster,
    extending.lineage,
    exploring.markers,
    exploring.top_genes,
    exploring.export,
):
    app.command(cls=StrictCommand)(_command)
app.command(context_settings=workflow.PASS_ARGUMENTS)(workflow.workflow)


def main(arguments: Sequence[str] | None = None) -> None:
    if arguments is None:  # the process is ours
        # The libraries' many objects last to the end, and searching them for garbage takes seconds.
        gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
        atexit.register(gc.freeze)
        # A scheduler's stop then clears up as Ctrl-C does.
        signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
        arguments = expand_paths(sys.argv[1:]) if sys.platform == "win32" else sys.argv[1:]
    try:
        with plain_warnings(), progress_display(True):
            app(arguments, prog_name="hgnb")
    except (InputError, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(1)
    except MemoryError as error:
        print(f"error: out of memory ({error}). Use fewer genes or cells.", file=sys.stderr)
        sys.exit(1)
