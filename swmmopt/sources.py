"""From whatever the user names to a study: a SWMM model as it is, or one built from tables."""

from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from converters.files import read_bytes
from converters.inp.document import Document
from converters.inventory.drainage import Defaults, ready_to_build
from converters.inventory.formats import holds_tables, read_inventory
from converters.inventory.records import Inventory
from converters.inventory.to_inp import build_model
from converters.problems import InputError, raise_if_any
from swmmopt.formula import Formula
from swmmopt.settings.design_file import DesignFile
from swmmopt.settings.schema import Settings
from swmmopt.study import Study, load_study

if TYPE_CHECKING:
    from swmm_api import SwmmInput


def read_model(model: "str | PathLike[str] | SwmmInput") -> Document:
    if isinstance(model, str | PathLike):
        return Document.parse(read_bytes(Path(model)), Path(model))
    if not hasattr(model, "to_string"):
        raise TypeError(f"model must be a path or a swmm_api.SwmmInput, not {type(model).__name__}")
    return Document.parse(model.to_string().encode(), Path("SwmmInput"))


def open_study(source: "str | PathLike[str] | SwmmInput", design_file: DesignFile) -> Study:
    if isinstance(source, str | PathLike) and holds_tables(path := Path(source)):
        return build_study(read_for_design(path), path, design_file)
    return load_study(read_model(source), design_file)


def read_for_design(path: Path) -> Inventory:
    """Refuses tables of which a level, a size or a load would not reach the model."""
    inventory = read_inventory(path)
    raise_if_any(inventory.unread)
    return inventory


def general_settings(inventory: Inventory, design_file: DesignFile) -> Settings:
    """Those that name no object, and so can be known before there is a model."""
    return design_file.without("nodes", "conduits").settings(inventory.units, (), ())


def build_study(inventory: Inventory, path: Path, design_file: DesignFile) -> Study:
    settings = general_settings(inventory, design_file)
    criteria, dry_weather = settings.criteria, settings.dry_weather
    defaults = Defaults(
        criteria.min_cover, criteria.max_depth, criteria.diameters[0], settings.friction.manning_n
    )
    inventory = ready_to_build(inventory, defaults)
    thousands = sum(node.population or 0 for node in inventory.nodes) / 1000
    factor = float(Formula(dry_weather.peak_factor, ["P"])({"P": np.array(thousands)}))
    if thousands and not 1 <= factor <= 100:
        fault, key = (
            f"the peak factor is {factor:.3g} at P = {thousands:g}",
            ("dry_weather", "peak_factor"),
        )
        raise InputError(design_file.problem(key, fault, "Keep it from 1 to 100"))
    document = build_model(inventory, path, dry_weather.per_person, factor)
    open_floors = [node.name for node in inventory.nodes if node.floor_is_open]
    return replace(load_study(document, design_file, open_floors), source_notes=inventory.notes)
