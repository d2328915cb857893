"""Writes the pages of docs/reference that come from the code: `python -m docs.make_reference`."""

from __future__ import annotations

import ast
import inspect
import json
import math
import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise
from pathlib import Path
from typing import Any, Literal, get_args, get_origin

from pydantic.fields import FieldInfo
from typer.main import get_command

from geofap.cli import app
from geofap.network import fields
from geofap.network.tables import ENDS, at_end
from geofap.reading.columns.vocabulary import QUANTITIES
from geofap.settings import schema

FOLDER = Path(__file__).parent / "reference"
_SHARED_BY = 4
"""An option that so many commands have is described once, for all of them."""
_BOUNDS = {"ge": "from", "gt": "over", "le": "to", "lt": "and under"}


def pages() -> dict[str, str]:
    """The text of each page, by the name of its file."""
    mark = "<!-- Written from the code by `python -m docs.make_reference`. -->"
    parts = {"columns.md": _columns(), "settings.md": _settings(), "commands.md": _commands()}
    return {name: "\n\n".join([mark, *filter(None, blocks)]) + "\n" for name, blocks in parts.items()}


def _columns() -> Iterator[str]:
    yield "# Columns"
    yield "## Input"
    yield (
        "A blank on a link falls back to its node, then to [the settings](settings.md). On a link, a column "
        "without `_a` or `_b` gives both ends. Both nodes must agree on a bandwidth, band, radio or "
        "polarisation. With `peer`, the nodes hold the link's columns too. In a column marked *, a cell that "
        "cannot be read is a warning and a blank. See [input](input.md) for other headers and units."
    )
    header = ["column", "for one end", "on", "meaning", "valid", "default", "other units"]
    yield _table(header, map(_input_row, fields.INPUT.values()))
    for name, doc in _docstrings(fields).items():
        group = getattr(fields, name)
        if isinstance(group, dict) and group is not fields.RESULTS and group.keys() - fields.INPUT.keys():
            heading, _, introduction = doc.partition("\n\n")
            yield f"## {_text(heading).rstrip('.')}"
            yield _text(introduction)
            yield _table(["column", "meaning", "unit"], map(_result_row, group.values()))


def _input_row(field: fields.Field) -> list[str]:
    tables = [table for table, columns in QUANTITIES.items() if {*field.labels} & {*columns}]
    quantity = next((QUANTITIES[table].get(field.name) for table in tables), None)
    units = dict.fromkeys(unit.label for unit in quantity.units.values()) if quantity else {}
    low, high = field.valid
    return [
        f"`{field.name}`" + (" *" if field.is_lenient else ""),
        _of_ends(field) + {"sender": ", which sends", "receiver": ", which receives"}.get(field.end, ""),
        ", ".join(tables),
        _meaning(field),
        f"{low:,.13g} to {high:,.13g}" if math.isfinite(low) else "",
        _value(field.default),
        ", ".join(list(units)[1:]),
    ]


def _result_row(field: fields.Field) -> list[str]:
    return [_of_ends(field) or f"`{field.name}`", _meaning(field), field.unit]


def _of_ends(field: fields.Field) -> str:
    return ", ".join(f"`{at_end(field.name, end)}`" for end in ENDS if field.end)


def _meaning(field: fields.Field) -> str:
    return _text(f"{field.labels[field.name].removesuffix(f' ({field.unit})')}: {field.help}")


def _settings() -> Iterator[str]:
    yield "# Settings"
    yield (
        "Settings are TOML, and every key is optional. `geofap init` writes a commented file to start from, "
        "and `--set radio.power_dbm=20` gives any one key. See [which value "
        "counts](input.md#which-setting-counts), and [what a plan "
        "carries](input.md#a-plan-carries-its-settings)."
    )
    described: set[type] = set()
    for key, field in schema.Settings.model_fields.items():
        kind, doc = _table_in(field), _docstrings(schema.Settings).get(key, "")
        is_named = get_origin(field.annotation) is dict
        yield f"## [{key}.NAME]" if is_named and kind else f"## [{key}]"
        yield _text(doc)
        if kind and not doc.startswith("Written by geofap"):
            yield from _keys(kind, described)


def _keys(table: type[schema.SettingsTable], described: set[type]) -> Iterator[str]:
    """Those of a table, and then of the tables inside it, unless they stand higher on the page."""
    if table in described:
        return
    described.add(table)
    docs = {key: doc for each in reversed(table.__mro__[:-3]) for key, doc in _docstrings(each).items()}
    yield _text(table.__doc__ or "")
    yield _table(
        ["key", "default", "valid", "meaning"],
        (
            [
                f"`{key}`",
                "needed" if field.is_required() else _value(field.get_default(call_default_factory=True)),
                _valid(field),
                _text(docs.get(key) or field.description or ""),
            ]
            for key, field in table.model_fields.items()
        ),
    )
    for key, field in table.model_fields.items():
        if (inner := _table_in(field)) and inner not in described:
            yield f"### `{key}`"
            yield from _keys(inner, described)


def _parts(annotation: Any) -> Iterator[Any]:
    """The types and constraints that an annotation is made of, at any depth."""
    yield annotation
    is_field = isinstance(annotation, FieldInfo)
    for part in [annotation.annotation, *annotation.metadata] if is_field else get_args(annotation):
        yield from _parts(part)


def _table_in(field: FieldInfo) -> type[schema.SettingsTable] | None:
    kinds = [part for part in _parts(field) if isinstance(part, type) and not get_args(part)]
    return next((kind for kind in kinds if issubclass(kind, schema.SettingsTable)), None)


def _choices(annotation: Any) -> tuple[str, ...]:
    return next((get_args(part) for part in _parts(annotation) if get_origin(part) is Literal), ())


def _valid(field: FieldInfo) -> str:
    if choices := _choices(field):
        return ", ".join(map(_value, choices))
    parts = list(_parts(field))
    bounds = {key: getattr(part, key) for key in _BOUNDS for part in parts if hasattr(part, key)}
    return " ".join(f"{_BOUNDS[key]} {value:,.13g}" for key, value in bounds.items()).removeprefix("from ")


def _commands() -> Iterator[str]:
    commands = {name: each for name, each in get_command(app).commands.items() if not each.hidden}
    users: dict[tuple[str, str], list[str]] = {}
    for name, command in commands.items():
        for row in _options(command):
            users.setdefault(row, []).append(name)
    groups: dict[tuple[str, ...], list[tuple[str, str]]] = {}
    for row, names in users.items():
        if len(names) >= _SHARED_BY:
            groups.setdefault(tuple(names), []).append(row)
    yield "# Commands"
    yield (
        "`geofap COMMAND --help` prints the same, and `geofap --version` lists the libraries. Most commands "
        "also take [the shared options](#shared-options). See [exit codes](output.md#exit-codes)."
    )
    for name, command in commands.items():
        yield f"## {name}"
        arguments = [_usage(command, each) for each in command.params if each.param_type_name == "argument"]
        yield f"    {' '.join(['geofap', name, *arguments])}"
        yield _text(command.help.replace("\b", ""))
        if own := [row for row in _options(command) if len(users[row]) < _SHARED_BY or row[0][1] != "-"]:
            yield _table(["argument or option", "meaning"], own)
    yield "## Shared options"
    for names, rows in groups.items():
        if options := [row for row in rows if row[0][1] == "-"]:
            yield f"Of {', '.join(f'`{name}`' for name in names) if len(names) < len(commands) else 'all'}:"
            yield _table(["option", "meaning"], options)


def _options(command: Any) -> Iterator[tuple[str, str]]:
    for each in command.params:
        if not each.hidden:
            has_default = each.default not in (None, False, Path()) and not each.required
            default = f" Default: {each.default}." if has_default else ""
            meaning = re.sub(r"\s*\[default: (.*)\]", r" Default: \1.", each.help or "") + default
            yield f"`{_usage(command, each)}`", _text(meaning)


def _usage(command: Any, parameter: Any) -> str:
    """From our own annotations, since typer words its help differently in each release."""
    choices = "|".join(_choices(inspect.signature(command.callback).parameters[parameter.name].annotation))
    if parameter.param_type_name == "argument":
        name = parameter.metavar or choices or parameter.name.upper()
        return name if parameter.required or name.startswith("[") else f"[{name}]"
    names = ", ".join([*parameter.opts, *parameter.secondary_opts])
    return names if parameter.is_flag else f"{names} {parameter.metavar or choices or 'N'}"


def _docstrings(owner: Any) -> dict[str, str]:
    """The strings that follow the assignments of a module or a class, which Python does not keep."""
    tree: Any = ast.parse(inspect.getsource(owner))
    found = {}
    for node, after in pairwise(tree.body if inspect.ismodule(owner) else tree.body[0].body):
        is_doc = isinstance(after, ast.Expr) and isinstance(after.value, ast.Constant)
        if is_doc and isinstance(node, ast.Assign | ast.AnnAssign):
            target = node.targets[0] if isinstance(node, ast.Assign) else node.target
            found[ast.unparse(target)] = inspect.cleandoc(after.value.value)
    return found


def _value(value: Any) -> str:
    if value is None or value in ([], {}) or isinstance(value, schema.SettingsTable):
        return ""
    is_number = isinstance(value, int | float) and not isinstance(value, bool)
    return f"{value:g}" if is_number else f"`{json.dumps(value)}`"


def _text(text: str) -> str:
    return " ".join(text.split())


def _table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = ["| " + " | ".join(cell.replace("|", "\\|") for cell in row) + " |" for row in (header, *rows)]
    return "\n".join([lines[0], "|---" * len(header) + "|", *lines[1:]])


if __name__ == "__main__":
    for name, text in pages().items():
        (FOLDER / name).write_text(text, encoding="utf-8", newline="\n")
