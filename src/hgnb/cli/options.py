"""The commands' arguments, and the flags that follow from the signatures of their functions."""

from collections.abc import Callable
from functools import wraps
from inspect import Parameter, signature
from pathlib import Path
from typing import Annotated, Any

import typer

from hgnb.errors import InputError
from hgnb.options import Option
from hgnb.signatures import options_of

Command = Callable[..., None]

_METAVARS = {list[str]: "A,B", tuple[str, str, str]: "COLUMN LEVEL REFERENCE"}
_COUNTS = typer.Argument(
    metavar="COUNTS...",
    help="Raw counts: a text table, a pipeline's folder or archive, or an .mtx, .h5, .loom, "
    ".h5ad, .h5mu or .zarr. Several are joined, and the covariate 'sample' names each cell's.",
)
Counts = Annotated[list[Path], _COUNTS]
OptionalCounts = Annotated[list[Path] | None, _COUNTS]
Result = Annotated[
    Path, typer.Argument(metavar="IN.h5ad", help="The result of an earlier command.")
]
Fitted = Annotated[Path, typer.Argument(metavar="FIT.h5ad", help="The result of `hgnb fit`.")]
Output = Annotated[Path, typer.Option("-o", "--output", help="The .h5ad file to write.")]
Folder = Annotated[Path, typer.Option("-o", "--output", help="The folder to write to.")]
Factors = Annotated[int, typer.Option("-k", help="The number of factors.")]


def whole_numbers(text: str, option: str) -> list[int]:
    try:
        return [int(part) for part in text.split(",")]
    except ValueError:
        raise InputError(f"{option} takes whole numbers such as 2,5,10, not {text!r}.") from None


def names(text: str) -> list[str]:
    return [name.strip() for name in text.split(",") if name.strip()]


def _parameter(option: Option) -> Parameter:
    kind = option.kind.of_flag
    metavar = _METAVARS.get(kind, "|".join(option.choices) or None)
    flag = typer.Option(option.flag, help=option.help.replace("`", ""), metavar=metavar)
    hint = Annotated[kind | None, flag]  # type: ignore[valid-type]
    return Parameter(option.name, Parameter.KEYWORD_ONLY, default=option.default, annotation=hint)


def taking(*functions: str, but: tuple[str, ...] = ()) -> Callable[[Command], Command]:
    """Give a command a flag for each option of these public functions, as its `**options`."""
    known = {name: option for each in functions for name, option in options_of(each).items()}
    options = [option for name, option in known.items() if name not in (*but, "verbose")]

    def decorate(command: Command) -> Command:
        @wraps(command)
        def with_flags(**given: Any) -> None:
            for option in options:
                if option.kind.of_flag == list[str]:  # it may have commas, or be repeated
                    given[option.name] = names(",".join(given[option.name] or ())) or None
            command(**given)

        *own, _ = signature(command).parameters.values()
        parameters = [*own, *map(_parameter, options)]
        with_flags.__signature__ = signature(command).replace(parameters=parameters)  # type: ignore[attr-defined]
        with_flags.__annotations__ = {each.name: each.annotation for each in parameters}
        return with_flags

    return decorate
