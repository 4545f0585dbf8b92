"""The commands' arguments, and the flags that follow from the signatures of their functions."""

from collections import Counter
from collections.abc import Callable
from functools import wraps
from inspect import Parameter, signature
from itertools import islice
from pathlib import Path
from typing import Annotated, Any

import typer
from typer.core import TyperCommand

from hgnb.errors import InputError
from hgnb.options import Option
from hgnb.signatures import options_of

Command = Callable[..., None]

_BETWEEN_WORDS = "\0"  # which no argument can hold
_COUNTS = typer.Argument(
    metavar="COUNTS...",
    help="Raw counts: a text table, a pipeline's folder or archive, or an .mtx, .h5, .loom, "
    ".h5ad, .h5mu, .zarr or .rds. Several are joined, and the column 'sample' names each cell's.",
)
Counts = Annotated[list[Path], _COUNTS]
OptionalCounts = Annotated[list[Path] | None, _COUNTS]
Result = Annotated[
    Path, typer.Argument(metavar="IN.h5ad", help="The result of an earlier command.")
]
Cells = Annotated[
    Path, typer.Argument(metavar="CELLS.h5ad", help="Raw counts, with the columns that you name.")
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


def words(text: str | None) -> list[str] | None:
    """Those of an option that takes several."""
    return None if text is None else text.split(_BETWEEN_WORDS)


class StrictCommand(TyperCommand):
    """It refuses a repeated option, of which Typer would keep the last without a word."""

    def _with_words_joined(self, arguments: list[str]) -> list[str]:
        """Typer cannot repeat an option of several words, so they go to it as one."""
        metavars = {each.opts[0]: (each.metavar or "").split() for each in self.params}
        joined, rest = [], iter(arguments)
        for argument in rest:
            flag, has_value, value = argument.partition("=")
            if len(wanted := metavars.get(flag, ())) > 1 and flag.startswith("--"):
                given = [value] * bool(has_value)
                given += islice(rest, len(wanted) - len(given))
                if len(given) < len(wanted) or any(
                    word in metavars for word in given if word[:1] == "-"
                ):
                    raise InputError(f"{flag} takes {len(wanted)} words: {' '.join(wanted)}.")
                argument = f"{flag}={_BETWEEN_WORDS.join(given)}"
            joined.append(argument)
        return joined

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        args = self._with_words_joined(args)
        for option, times in Counter(self.make_parser(ctx).parse_args(list(args))[2]).items():
            if times > 1 and not (option.multiple or getattr(option, "is_flag", False)):
                raise InputError(f"{option.opts[-1]} is given {times} times, and takes one value.")
        return super().parse_args(ctx, args)


def _parameter(option: Option) -> Parameter:
    kind = option.kind.of_flag
    metavar = " ".join(option.kind.words) or "|".join(option.choices) or None
    metavar = "A,B" if option.kind.accepts is list else metavar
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
                if option.kind.words:
                    given[option.name] = [*map(words, given[option.name] or ())] or None
                elif option.kind.accepts is list:  # it may have commas, or be repeated
                    given[option.name] = names(",".join(given[option.name] or ())) or None
            command(**given)

        *own, _ = signature(command).parameters.values()
        parameters = [*own, *map(_parameter, options)]
        with_flags.__signature__ = signature(command).replace(parameters=parameters)  # type: ignore[attr-defined]
        with_flags.__annotations__ = {each.name: each.annotation for each in parameters}
        return with_flags

    return decorate
