"""Complete and check the arguments that go to Snakemake."""

import re
import shlex
import sys
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from hgnb.errors import InputError
from hgnb.study.location import WORKFLOW_HOME

_TAKE_SHIPPED_FILES = {"--configfile", "--configfiles", "--profile", "--workflow-profile"}
_STARTS_NO_JOB = re.compile(r"dryrun|(d3)?dag|\w+graph|(detailed_)?summary|list_\w+|lint|unlock")


def _here_or_shipped(path: str) -> str:
    shipped = WORKFLOW_HOME / path
    if Path(path).exists() or not shipped.exists():
        return path
    print(f"There is no {path} here, so this uses {shipped}.", file=sys.stderr)
    return str(shipped)


def with_shipped_files(arguments: list[str]) -> list[str]:
    """Take a config or profile from the workflow's own, if this folder has none of that name."""
    completed, option = [], ""
    for word in arguments:
        if word.startswith("-"):
            option, equals, value = word.partition("=")
            if equals and option in _TAKE_SHIPPED_FILES:
                word, option = f"{option}={_here_or_shipped(value)}", ""
        elif option in _TAKE_SHIPPED_FILES:
            word = _here_or_shipped(word)
        completed.append(word)
    return completed


def _settings_in(path: Path) -> dict[str, Any]:
    from snakemake.common.configfile import load_configfile  # slow, and not always needed
    from snakemake.exceptions import WorkflowError

    try:
        return load_configfile(path)
    except (WorkflowError, UnicodeError) as error:
        cause: BaseException = error
    while cause.__context__:  # only the parser's own error knows the line
        cause = cause.__context__
    if isinstance(cause, WorkflowError):
        raise InputError(f"{path} must hold keys and their values, such as `name: mine`.")
    mark, problem = getattr(cause, "problem_mark", None), getattr(cause, "problem", None)
    place = f", line {mark.line + 1}" if mark else ""
    raise InputError(f"{path}{place} is not valid YAML: {problem or 'it is not text in UTF-8'}.")


def check_config(path: Path) -> None:
    """Snakemake answers a config that it cannot read with a traceback."""
    if not path.exists() or path.is_dir():
        folders = path.parent, WORKFLOW_HOME / path.parent
        names = {file.name for folder in folders for file in folder.glob("*.y*ml")}
        close = get_close_matches(path.name, names, 1)
        hint = f" Did you mean {path.with_name(close[0])}?" if close else ""
        raise InputError(f"There is no config file {path}.{hint}")
    if path.is_file():  # a pipe can be read only once
        _settings_in(path)


def for_profile(profile: Path) -> list[str]:
    """Options that make a profile work from any folder, and with any characters in its path.

    Snakemake hands the profile's scripts to a shell unquoted, and keeps their paths relative
    although `--directory` moves it elsewhere.
    """
    options = []
    file = profile if profile.is_file() else profile / "config.yaml"
    settings = _settings_in(file) if file.is_file() else {}
    for task in "submit", "status", "cancel":
        key = f"cluster-generic-{task}-cmd"
        if key in settings and (script := file.parent / str(settings[key])).is_file():
            command = str(script.absolute())
            if task != "cancel":  # which alone runs without a shell
                command = shlex.quote(command)
            if task == "submit":  # which is also a template
                command = command.replace("{", "{{").replace("}", "}}")
            options.append(f"--{key}={command}")
    return options


def is_dry_run(arguments: list[str]) -> bool:
    """Whether Snakemake will start no job. Only its parser knows `-np`, or a profile's settings."""
    from snakemake.cli import parse_args  # slow, and seldom needed

    given = vars(parse_args(arguments)[1])
    return (
        any(value for name, value in given.items() if _STARTS_NO_JOB.fullmatch(name))
        or given["executor"] == "dryrun"
        or bool(given["report"] and not given["report_after_run"])
    )
