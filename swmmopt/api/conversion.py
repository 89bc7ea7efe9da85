"""`convert`: a network in another format, other units or the other offset mode."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from converters.asset_tables.assumed import assumed_in
from converters.asset_tables.books import Books, balance
from converters.asset_tables.from_inp import asset_tables_of
from converters.asset_tables.geometry import crs_named
from converters.asset_tables.records import AssetTables
from converters.asset_tables.repairs import tally
from converters.extras import require_extra
from converters.files import require_writable, write_whole
from converters.formats import LANDXML, asset_table_files, files_of, holds_tables
from converters.inp.change_units import in_units
from converters.inp.conform import conform
from converters.inp.document import Document
from converters.inp.offsets import with_offsets
from converters.inp.side_files import moved_to
from converters.inp.tables import read_tables
from converters.problems import InputError, Problem, counted, without_repeats
from converters.units import FLOW_UNITS, Units
from swmmopt.api.files import FilePath, repairs_file
from swmmopt.api.result import FileResult, wrote
from swmmopt.assets.structures import structure_kinds, structure_sizes
from swmmopt.criteria.basis import design_basis
from swmmopt.design import pipeline
from swmmopt.design.progress import quietly
from swmmopt.engine.errors import EngineError
from swmmopt.engine.workers import Workers
from swmmopt.model.model import Model, load_model
from swmmopt.model.sources import books_of, model_from_tables, read_document, read_tables_by
from swmmopt.report.cad.dxf import dxf_bytes
from swmmopt.report.summary import paragraph, verdict
from swmmopt.settings.design_file import DesignFile, SettingsSource


def convert(
    source: FilePath,
    target: FilePath,
    settings: SettingsSource = None,
    *,
    units: str | None = None,
    offsets: str | None = None,
    crs: str | None = None,
) -> FileResult:
    """Convert a network to another format, other `units` (such as "LPS") or the other `offsets`
    ("depth" or "elevation"). The two names give the formats. `crs` is that of the source."""
    source, target, design_file = Path(source), Path(target), DesignFile.read(settings)
    if units and units.upper() not in FLOW_UNITS:
        raise ValueError(f"units must be one of {', '.join(FLOW_UNITS)}, not {units}.")
    if offsets and offsets.lower() not in ("depth", "elevation"):
        raise ValueError(f"offsets must be depth or elevation, not {offsets}.")
    wanted = Units(units.upper()) if units else None
    suffix = "" if target.is_dir() else target.suffix.lower()
    if offsets and suffix != ".inp":
        raise InputError(Problem(target, None, "has no offsets", "--offsets is for an .inp"))
    if not holds_tables(source) and suffix in (".inp", ".dxf"):
        document = read_document(source)
        read_tables(conform(document)[0])
        document = in_units(document, wanted) if wanted else document
        tables = read_tables(document)
        content, notes = _model_or_drawing(document, target, offsets, design_file)
        _write(source, files := {target: content})
        return FileResult(files, [_contents(files, len(tables.nodes), len(tables.links))], notes)
    assets = _assets(source, design_file, wanted, crs)
    of_source = assets.books or Books.of(assets.nodes, assets.links)
    if suffix in (".inp", ".dxf"):
        model = model_from_tables(replace(assets, repairs=[]), source, design_file)
        content, notes = _model_or_drawing(model.tables.document, target, offsets, design_file)
        files, books = {target: content}, books_of(model)
        notes = [*model.source_notes, *model.loading.notes(), *notes]
        counts = len(model.tables.nodes), len(model.tables.links)
    else:
        if suffix in LANDXML and not holds_tables(source):
            _name_the_structures(assets, load_model(read_document(source), design_file))
        files, notes = asset_table_files(assets, target), assets.notes
        books, counts = Books.of(assets.nodes, assets.links), (len(assets.nodes), len(assets.links))
    _write(
        source,
        files,
        repairs := repairs_file(assets.repairs, target.resolve() if not target.name else target),
    )
    lines = [
        *paragraph("Assumed", [assumed_in(assets)] * holds_tables(source)),
        _contents(files | repairs, *counts),
        *paragraph("Balance", [balance(of_source, books, assets.units)]),
        *paragraph("Repaired", tally(assets.repairs)),
        *paragraph("Warning", without_repeats([*assets.unread, *assets.unclear])),
    ]
    return FileResult(files | repairs, lines, notes)


def _assets(
    source: Path, design_file: DesignFile, units: Units | None, crs: str | None
) -> AssetTables:
    if holds_tables(source):
        assets = read_tables_by(design_file, source, units, crs or "")
    else:
        assets = asset_tables_of(conform(read_document(source))[0])
        assets.crs = crs_named(crs or assets.crs)
    assets.units = units or assets.units
    return assets


def _contents(files: dict[Path, bytes], nodes: int, links: int) -> str:
    return f"{wrote(files)[0]}: {counted(nodes, 'node')} and {counted(links, 'link')}."


def _model_or_drawing(
    document: Document, target: Path, offsets: str | None, design_file: DesignFile
) -> tuple[bytes, list[str]]:
    """The target's content, and any notes on it."""
    if target.suffix.lower() == ".dxf":
        return _drawing(load_model(document, design_file), target)
    if offsets:
        document = with_offsets(document, as_levels=offsets.lower() == "elevation")
    return moved_to(document, target.parent).to_bytes(), []


def _drawing(model: Model, target: Path) -> tuple[bytes, list[str]]:
    """Check the model for its grade lines, and draw it. One that cannot be run is drawn without."""
    require_extra("cad", target, "ezdxf")
    try:
        with Workers() as workers, quietly():
            outcome = pipeline.run(model, False, workers)
    except (InputError, EngineError) as error:
        return dxf_bytes(model, None, target), [f"The profiles have no grade line: {error}"]
    note = f"The grade lines are those of a check, whose verdict is {verdict(outcome)}"
    return dxf_bytes(outcome.model, outcome.after, target), [note]


def _name_the_structures(assets: AssetTables, model: Model) -> None:
    """Give each node the kind and the size that the report's schedule has for it."""
    kinds, sizes = structure_kinds(model, design_basis(model)), structure_sizes(model)
    for node in assets.nodes:
        place = model.network.nodes.index[node.name]
        node.structure, node.size = kinds[place], None if np.isnan(sizes[place]) else sizes[place]


def _write(source: Path, files: dict[Path, bytes], beside: dict[Path, bytes] | None = None) -> None:
    inputs = {path.resolve() for path in files_of(source)}
    for path in files:
        if path.resolve() in inputs:
            raise InputError(Problem(path, None, "is the source", "Name another target"))
    if len(files) > 1 and not (folder := next(iter(files)).parent).is_dir():
        require_writable(folder)
        try:
            folder.mkdir()
        except OSError as error:
            raise InputError(
                Problem(folder, None, f"cannot be made ({error.strerror})", "Name another")
            ) from None
    write_whole(files | (beside or {}))
