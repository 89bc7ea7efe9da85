"""The commented design file and the reference tables, both drawn from the schema."""

import json
import textwrap
from collections.abc import Iterator
from typing import Any, NamedTuple, get_args, get_origin

from pydantic.fields import FieldInfo

from converters.units import Dimension, Units
from swmmopt.settings.design_file import table_type
from swmmopt.settings.schema import Settings
from swmmopt.settings.values import Default, Quantity, Table

_US, _SI = Units("CFS"), Units("CMS")


class _Entry(NamedTuple):
    header: str
    fields: dict[str, FieldInfo]


def template(units: Units, node: str, conduit: str) -> str:
    """The criteria at their defaults, and every other key as a comment."""
    lines = [
        "# A swmmopt design file. Use it with: swmmopt optimize MODEL.inp -c design.toml",
        '# Bare numbers are in the units shown. A string may carry its own, as in "900 mm".',
    ]
    names = {"nodes.NAME": f"nodes.{_toml(node)}", "conduits.NAME": f"conduits.{_toml(conduit)}"}
    for header, fields in _entries(Settings):
        optional = header in names or "." in header
        lines += ["", f"{'# ' * optional}[{names.get(header, header)}]"]
        for key, field in fields.items():
            dimension = _dimension(field)
            unit = f" ({units.label(dimension)})" if dimension else ""
            lines += textwrap.wrap(
                f"{field.description}{unit}", 98, initial_indent="## ", subsequent_indent="## "
            )
            default = _default(field, units)
            value = field.examples[0] if default is None and field.examples else default
            lines.append(f"{'# ' * (header != 'criteria')}{key} = {_toml(value)}")
    return "\n".join(lines) + "\n"


def reference() -> str:
    """Markdown for docs/design-file.md, which a test holds to it."""
    lines = []
    for header, fields in _entries(Settings):
        lines += [f"### `[{header}]`", "", "| Key | Default | Meaning |", "|---|---|---|"]
        for key, field in fields.items():
            defaults = dict.fromkeys(_described_default(field, units) for units in (_US, _SI))
            lines.append(f"| `{key}` | {' or '.join(defaults)} | {field.description} |")
        lines.append("")
    return "\n".join(lines)


def _entries(table: type[Table], header: str = "") -> Iterator[_Entry]:
    inner = {key: table_type(field.annotation) for key, field in table.model_fields.items()}
    if plain := {key: field for key, field in table.model_fields.items() if not inner[key]}:
        yield _Entry(header, plain)
    for key, field in table.model_fields.items():
        if subtable := inner[key]:
            by_name = ".NAME" if get_origin(field.annotation) is dict else ""
            yield from _entries(subtable, f"{header}.{key}{by_name}".lstrip("."))


def _default(field: FieldInfo, units: Units) -> object:
    for mark in field.metadata:
        if isinstance(mark, Default):
            return mark.us if units.is_us else mark.si
    return field.default


def _described_default(field: FieldInfo, units: Units) -> str:
    default, dimension = _default(field, units), _dimension(field)
    if default is None:
        return "none"
    if isinstance(default, list):
        return f"{', '.join(map(str, default))} {units.label(dimension) if dimension else ''}"
    return f"{default} {units.label(dimension)}" if dimension else f"`{_toml(default)}`"


def _dimension(field: FieldInfo) -> Dimension | None:
    parts: list[Any] = [*field.metadata, field.annotation]
    while parts:
        if isinstance(part := parts.pop(), Quantity):
            return part.dimension
        parts += get_args(part)
    return None


def _toml(value: object) -> str:
    return json.dumps(value, ensure_ascii=False)
