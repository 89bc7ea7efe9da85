"""From whatever the user names to a model: a SWMM model as it is, or one built from tables."""

from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from converters.asset_tables.books import Books, balance
from converters.asset_tables.drainage import Defaults, ready_to_build, with_a_dry_pipe
from converters.asset_tables.geometry import crs_named
from converters.asset_tables.records import AssetTables
from converters.asset_tables.repairs import tally
from converters.asset_tables.sanitary import add_infiltration, peak_each_pipe
from converters.asset_tables.source_rules import SourceRules
from converters.asset_tables.to_inp import build_model
from converters.files import read_bytes
from converters.formats import holds_tables, read_asset_tables
from converters.inp.document import Document, number_or
from converters.inp.remarks import remarks
from converters.problems import InputError, raise_if_any
from converters.units import Units
from swmmopt.model.model import Model, load_model
from swmmopt.settings.design_file import DesignFile
from swmmopt.settings.formula import Formula
from swmmopt.settings.schema import Settings

if TYPE_CHECKING:
    from swmm_api import SwmmInput


def read_document(model: "str | PathLike[str] | SwmmInput") -> Document:
    if isinstance(model, str | PathLike):
        return Document.parse(read_bytes(Path(model)), Path(model))
    if not hasattr(model, "to_string"):
        raise TypeError(f"model must be a path or a swmm_api.SwmmInput, not {type(model).__name__}")
    return Document.parse(model.to_string().encode(), Path("SwmmInput"))


def open_model(
    source: "str | PathLike[str] | SwmmInput",
    design_file: DesignFile,
    original: Model | None = None,
) -> Model:
    """`original` is the model that this one was designed from."""
    if isinstance(source, str | PathLike) and holds_tables(path := Path(source)):
        model = model_from_tables(read_for_design(path, design_file), path, design_file)
        return replace(model, original=original)
    return load_model(read_document(source), design_file, original=original)


def open_site(path: Path, design_file: DesignFile) -> Model:
    """Open a model or tables of a site as it is today, which may be an area with no pipe."""
    if not holds_tables(path):
        return open_model(path, design_file)
    raise_if_any((assets := read_tables_by(design_file, path, may_lack_pipes=True)).unread)
    return model_from_tables(assets if assets.links else with_a_dry_pipe(assets), path, design_file)


def read_tables_by(
    design_file: DesignFile,
    path: Path,
    units: Units | None = None,
    crs: str = "",
    may_lack_pipes: bool = False,
) -> AssetTables:
    """Reads a source as the design file's [source] and [columns] say."""
    own = {key: value for key, value in design_file.content.items() if key in ("source", "columns")}
    # The distances are read again once the source has shown its units.
    settings = replace(design_file, content=own).settings(Units("CMS"), (), ())
    keys, folder = settings.source.model_dump(), design_file.path.parent
    for key in ("snap", "catchment_distance"):
        keys[key] = keys[key] and " ".join(str(own["source"][key]).split())
    keys["catchments"] = keys["catchments"] and folder / keys["catchments"]
    keys["crs"] = crs_named(crs or keys["crs"] or "")
    keys |= {"columns": settings.columns.model_dump(), "may_lack_pipes": may_lack_pipes}
    rules = SourceRules(**keys, problem=design_file.problem)
    return read_asset_tables(path, units, rules)


def read_for_design(path: Path, design_file: DesignFile) -> AssetTables:
    """Refuses tables of which a level, a size or a load would not reach the model."""
    assets = read_tables_by(design_file, path)
    raise_if_any(assets.unread)
    return assets


def general_settings(assets: AssetTables, design_file: DesignFile) -> Settings:
    """The settings that name no object, and so can be known before there is a model."""
    return design_file.without("nodes", "conduits").settings(assets.units, (), ())


def model_from_tables(assets: AssetTables, path: Path, design_file: DesignFile) -> Model:
    settings = general_settings(assets, design_file)
    criteria, dry_weather = settings.criteria, settings.dry_weather
    defaults = Defaults(
        criteria.min_cover, criteria.max_depth, criteria.diameters[0], settings.friction.manning_n
    )
    assets = ready_to_build(assets, defaults)

    def peak_factor(people: float) -> float:
        factor = float(Formula(dry_weather.peak_factor, ["P"])({"P": np.array(people / 1000)}))
        if people and not 1 <= factor <= 100:
            fault = f"the peak factor is {factor:.3g} at P = {people / 1000:g}"
            key = ("dry_weather", "peak_factor")
            raise InputError(design_file.problem(key, fault, "Keep it from 1 to 100"))
        return factor

    if dry_weather.infiltration:
        has_rain = bool(settings.rain) or any(one.asks_for_rain for one in settings.storms)
        add_infiltration(assets, dry_weather.infiltration, has_rain)
    if dry_weather.peak_by == "pipe":
        peak_each_pipe(assets, dry_weather.per_person, peak_factor)
    factor = peak_factor(sum(node.population or 0 for node in assets.nodes))
    document = build_model(assets, path, dry_weather.per_person, factor)
    open_floors = [node.name for node in assets.nodes if node.floor_is_open]
    model = load_model(document, design_file, open_floors)
    notes = [*(f"Repairs: {one}" for one in tally(assets.repairs)), *assets.notes]
    if assets.books and assets.repairs:
        notes.insert(1, balance(assets.books, books_of(model), assets.units))
    warnings = [*assets.unclear, *model.file_warnings]
    return replace(model, source_notes=notes, repairs=assets.repairs, file_warnings=warnings)


def books_of(model: Model) -> Books:
    """What a model that was built from tables holds, read back from its text."""
    links, document = model.tables.links, model.source
    conduits = links[links["kind"] == "conduit"]
    flows = [
        number_or(row.get(5)) * bool(row.get(2).strip('"')) + number_or(row.get(6))
        for row in document.rows("INFLOWS")
    ]
    areas = filter(None, (one.values(document).get("area") for one in remarks(document, "node")))
    area = sum(model.units.parse(text, "land") for text in areas)
    inflow = sum(flows) * model.units.in_si("flow")
    return Books(len(conduits), float(conduits["length"].sum()), area, inflow)
