"""`init`: a commented design file for a model."""

from pathlib import Path

from converters.files import require_writable, write_whole
from converters.formats import holds_tables, read_asset_tables
from converters.inp.conform import conform
from converters.inp.tables import read_tables
from converters.problems import InputError, Problem
from swmmopt.api.files import FilePath
from swmmopt.api.result import FileResult
from swmmopt.model.sources import read_document
from swmmopt.settings.presets import PRESETS
from swmmopt.settings.template import template


def init(
    model: FilePath, output: FilePath | None = None, *, preset: str | None = None
) -> FileResult:
    """Write a commented design file in the model's units; by default, design.toml beside it."""
    if preset and preset not in PRESETS:
        raise ValueError(f"preset must be one of {', '.join(PRESETS)}, not {preset}.")
    model, standard = Path(model), PRESETS.get(preset or "")
    output = Path(output or model.parent / "design.toml")
    if holds_tables(model):
        assets = read_asset_tables(model)
        units, names = assets.units, (assets.nodes[0].name, assets.links[0].name)
    else:
        tables = read_tables(conform(read_document(model))[0])
        units, names = tables.units, (tables.nodes["name"].iloc[0], tables.links["name"].iloc[0])
    if output.exists():
        raise InputError(Problem(output, None, "exists already", "Name another file with -o"))
    require_writable(output)
    write_whole({output: template(units, *names, standard).encode()})
    lines = [f"Wrote {output}. Edit it, then run: swmmopt optimize {model} -c {output}"]
    if standard:
        lines.append(f"It starts from {standard.source}. {standard.caution.replace(' below', '')}")
    return FileResult([output], lines)
