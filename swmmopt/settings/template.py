"""The commented design file and the reference tables, both drawn from the schema."""

import json
import re
import textwrap
from collections.abc import Iterator
from typing import Any, NamedTuple, get_args, get_origin

from pydantic.fields import FieldInfo

from converters.units import Dimension, Units
from swmmopt.settings.design_file import table_type
from swmmopt.settings.presets import Preset
from swmmopt.settings.schema import Settings
from swmmopt.settings.values import Default, Quantity, Table

_US, _SI = Units("CFS"), Units("CMS")
_ALWAYS_THERE = ("criteria", "cost", "friction", "search", "engine")
_MAIN_CRITERIA = ("min_cover", "max_depth", "min_velocity", "max_velocity")


class _Entry(NamedTuple):
    header: str
    fields: dict[str, FieldInfo]


def template(units: Units, node: str, conduit: str, preset: Preset | None = None) -> str:
    """The main criteria and the preset's at their values, and every other key as a comment."""
    lines = [
        "# A swmmopt design file. Use it with: swmmopt optimize MODEL.inp -c design.toml",
        '# Bare numbers are in the units shown. A string may carry its own, as in "900 mm".',
        "# In formulas under [criteria], D is the diameter and Q the design flow, in those units.",
    ]
    if preset:
        lines += ["#", *_wrapped(f"A starting point after {preset.source}. {preset.caution}", "# ")]
    names = {"nodes.NAME": f"nodes.{_toml(node)}", "conduits.NAME": f"conduits.{_toml(conduit)}"}
    for header, fields in _entries(Settings):
        chosen = preset.settings.get(header, {}) if preset else {}
        optional = header not in _ALWAYS_THERE and not chosen
        lines += ["", f"{'# ' * optional}[{names.get(header, header)}]"]
        for key, field in fields.items():
            dimension = dimension_of(field)
            label = units.label(dimension) if dimension else ""
            lines += _wrapped(f"{field.description}{f' ({label})' if label else ''}", "## ")
            value = _default(field, units)
            if key in chosen:
                value = chosen[key]
            elif value in (None, {}, ()) and field.examples:
                value = field.examples[0]
            is_active = key in chosen or (header == "criteria" and key in _MAIN_CRITERIA)
            origin = "  # from the preset" * (key in chosen)
            lines.append(
                f"{'# ' * (not is_active)}{key} = {_toml(_localised(value, units))}{origin}"
            )
    return "\n".join(lines) + "\n"


def _wrapped(text: str, mark: str) -> list[str]:
    return textwrap.wrap(text, 98, initial_indent=mark, subsequent_indent=mark)


def _localised(value: object, units: Units) -> object:
    """A formula with its diameters in the model's unit."""

    def size(written: re.Match[str]) -> str:
        return f"{units.parse(written[1], 'diameter') / units.in_si('diameter'):.4g}"

    return re.sub(r"\{(.*?)\}", size, value) if isinstance(value, str) else value


def reference() -> str:
    """Markdown for docs/design-file.md, which a test holds to it."""
    lines = []
    for header, fields in _entries(Settings):
        lines += [f"### `[{header}]`", "", "| Key | Default | Meaning |", "|---|---|---|"]
        for key, field in fields.items():
            defaults = dict.fromkeys(_described_default(field, units) for units in (_US, _SI))
            meaning = " ".join(str(field.description).split())
            lines.append(f"| `{key}` | {' or '.join(defaults)} | {meaning} |")
        lines.append("")
    return "\n".join(lines)


def _entries(table: type[Table], header: str = "") -> Iterator[_Entry]:
    inner = {key: table_type(field.annotation) for key, field in table.model_fields.items()}
    if plain := {
        key: field for key, field in table.model_fields.items() if not (inner[key] or field.exclude)
    }:
        # A table's own keys come before those that it inherits.
        own = sorted(plain, key=lambda key: key not in table.__annotations__)
        yield _Entry(header, {plain[key].alias or key: plain[key] for key in own})
    for key, field in table.model_fields.items():
        if subtable := inner[key]:
            by_name = ".NAME" if get_origin(field.annotation) is dict else ""
            name = f"{header}.{key}{by_name}".lstrip(".")
            yield from _entries(
                subtable, f"[{name}]" if get_origin(field.annotation) is tuple else name
            )


def _default(field: FieldInfo, units: Units) -> object:
    for mark in field.metadata:
        if isinstance(mark, Default):
            return mark.us if units.is_us else mark.si
    return None if field.is_required() else field.default


def _described_default(field: FieldInfo, units: Units) -> str:
    default, dimension = _default(field, units), dimension_of(field)
    if default in (None, {}, ()):
        return "none"
    if isinstance(default, list) and dimension:
        return f"{', '.join(map(str, default))} {units.label(dimension)}"
    if dimension and isinstance(default, str):
        return default
    return f"{default} {units.label(dimension)}".strip() if dimension else f"`{_toml(default)}`"


def dimension_of(field: FieldInfo) -> Dimension | None:
    parts: list[Any] = [*field.metadata, field.annotation]
    while parts:
        if isinstance(part := parts.pop(), Quantity):
            return part.dimension
        parts += get_args(part)
    return None


def _toml(value: object) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {_toml(item)}" for key, item in value.items()) + " }"
    return json.dumps(value, ensure_ascii=False)
