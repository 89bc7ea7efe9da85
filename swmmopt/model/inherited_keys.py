"""The keys of the design file that a copied node or a piece of a conduit takes from its whole."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from converters.inp.remarks import remarks
from converters.inp.sections import fold
from converters.inp.tables import Tables
from converters.units import Units
from swmmopt.settings.design_file import DesignFile

_OF_THE_PLACE = {"ground", "freeboard", "reason", "flood_weight"}
_OF_THE_WAY_OUT = {"crown", "max_flow"}


def with_inherited_keys(design_file: DesignFile, tables: Tables) -> DesignFile:
    """The design file with the model's own descriptions in it, and a table for every part."""
    described: dict[str, Any] = {"nodes": {}, "conduits": {}}
    for one in remarks(tables.document, "node", "conduit"):
        described[one.table][one.name] = one.values(tables.document)
    if any(
        described.values()
    ):  # checked by themselves, so that a fault is traced to the right file
        source = Path(f"{tables.document.path}, in a ;swmmopt description")
        DesignFile(source, "", described).settings(*object_names(tables))
    inherited = replace(design_file, content=_passed_on(design_file.content, tables))
    return inherited.with_defaults({k: v for k, v in _passed_on(described, tables).items() if v})


def object_names(tables: Tables) -> tuple[Units, Iterable[str], Iterable[str]]:
    """The arguments of `DesignFile.settings`."""
    return (
        tables.units,
        tables.nodes["name"],
        tables.links["name"][tables.links["kind"] == "conduit"],
    )


def _passed_on(content: Mapping[str, Any], tables: Tables) -> dict[str, Any]:
    content = dict(content)
    for table, frame, share in (
        ("nodes", tables.nodes, _share_of_a_node),
        ("conduits", tables.links, _share_of_a_piece),
    ):
        given, wholes = content.get(table), set(frame["whole"][frame["whole"] != frame["name"]])
        if not (wholes and isinstance(given, dict)):
            continue
        spelling = {fold(str(name)): name for name, keys in given.items() if isinstance(keys, dict)}
        content[table] = passed = dict(given)
        for whole, parts in frame[frame["whole"].isin(wholes)].groupby("whole"):
            known_as = spelling.get(fold(str(whole)))
            keys = passed.pop(known_as) if known_as else {}
            for part in parts.itertuples() if keys else ():
                name = spelling.get(fold(str(part.name)), part.name)
                own = {key: value for key, value in keys.items() if share(key, part, parts)}
                passed[name] = own | passed.get(name, {})
    return content


def _share_of_a_node(key: str, part: Any, parts: pd.DataFrame) -> bool:
    """Runoff enters only once. A pool leaves the limits on its way out to the junction below it."""
    if part.name != part.whole:
        return key in _OF_THE_PLACE | _OF_THE_WAY_OUT
    return not (part.built and key in _OF_THE_WAY_OUT)


def _share_of_a_piece(key: str, part: Any, parts: pd.DataFrame) -> bool:
    """A fixed invert belongs to the piece at that end of the whole."""
    if key == "invert_up":
        return part.up not in set(parts["down"])
    return key != "invert_down" or part.down not in set(parts["up"])
