"""References from the code and the schema. A page asks for one by `<!-- reference: NAME -->`."""

import inspect
import json
import re
from collections.abc import Iterator
from typing import Any

import typer
from sphinx.application import Sphinx

import hgnb
from hgnb import cli
from hgnb.study.location import WORKFLOW_HOME
from hgnb.study.plan.config import read_schema


def _table(header: list[str], rows: list[list[str]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join(f"| {' | '.join(cell.replace('|', '/') for cell in row)} |" for row in lines)


def _default(value: object) -> str:
    if value is None or value in ("", [], {}):
        return ""
    return "`{}`".format(json.dumps(value, default=str).replace('"', ""))


def python() -> Iterator[str]:
    kinds = {name: inspect.isclass(getattr(hgnb, name)) for name in hgnb.__all__}
    for name in sorted(kinds, key=lambda name: (kinds[name], name != "HGNB", name)):
        directive = f".. auto{'class' if kinds[name] else 'function'}:: hgnb.{name}"
        members = "\n   :members:\n   :show-inheritance:" if name == "HGNB" else ""
        yield f"```{{eval-rst}}\n{directive}{members}\n```"


def commands() -> Iterator[str]:
    for name, command in typer.main.get_command(cli.app).commands.items():
        text, _, examples = inspect.cleandoc(command.help).partition("\b\n")
        yield f"## hgnb {name}\n\n{text}"
        yield f"```sh\n{inspect.cleandoc(examples).partition(chr(10))[2]}\n```"
        rows = []
        for each in command.params:
            is_flag = getattr(each, "is_flag", False)
            usage = each.metavar or each.name.upper()
            if each.param_type_name == "option":
                usage = ", ".join(each.opts) + ("" if is_flag else f" {each.metavar or 'VALUE'}")
            default = "required" if each.required else "" if is_flag else _default(each.default)
            rows.append([f"`{usage}`", default, each.help or ""])
        if rows:
            yield _table(["Argument", "Default", "Meaning"], rows)


def _keys(schema: dict[str, Any], prefix: str = "") -> Iterator[list[str]]:
    for key, rule in schema.get("properties", {}).items():
        choices = rule.get("enum") or rule.get("items", {}).get("enum") or []
        listed = ", ".join(f"`{choice}`" for choice in choices if choice is not None)
        meaning = rule["description"] + f" The choices are {listed}." * bool(listed)
        yield [f"`{prefix}{key}`", _default(rule.get("default")), meaning]
        yield from _keys(rule, f"{prefix}{key}.")
        if key != "settings" and isinstance(each := rule.get("additionalProperties"), dict):
            yield from _keys(each, f"{prefix}{key}.<name>.")


def config() -> Iterator[str]:
    schema = read_schema(WORKFLOW_HOME / "workflow/schemas/config.yaml")
    header = ["Key", "Default", "Meaning"]
    yield f"## The run\n\n{_table(header, list(_keys(schema)))}"
    dataset = schema["properties"]["settings"]["additionalProperties"]
    yield "## A data set\n\nThese keys go under `settings.<name>`."
    yield _table(header, list(_keys(dataset)))


def _fill_in(app: Sphinx, page: str, source: list[str]) -> None:
    makers = {"python": python, "commands": commands, "config": config}
    marker = re.compile(r"^<!-- reference: (\w+) -->$", re.MULTILINE)
    source[0] = marker.sub(lambda found: "\n\n".join(makers[found[1]]()), source[0])


def setup(app: Sphinx) -> None:
    app.connect("source-read", _fill_in)
