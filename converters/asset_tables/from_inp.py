"""A model's nodes and links as asset tables, as they are drawn in the file."""

import math
from typing import Any

import numpy as np

from converters.asset_tables.records import (
    INLET_KEYS,
    LINK_COLUMNS,
    NODE_COLUMNS,
    AssetTables,
    Link,
    Node,
)
from converters.asset_tables.sections import describe_section
from converters.files import doubtful_letters
from converters.inp.document import Document, number_or, row_at
from converters.inp.drawn_sections import drawn_sections
from converters.inp.map import link_vertices, node_positions
from converters.inp.remarks import remarks
from converters.inp.scaling import read_curves
from converters.inp.sections import LINK_SECTIONS, NODE_SECTIONS, fold
from converters.inp.tables import Tables, read_tables
from converters.inp.title import crs_of
from converters.inp.volumes import read_volumes
from converters.problems import InputError
from converters.sheets.sheet import Place

_HELD = (
    *NODE_SECTIONS, *LINK_SECTIONS, "XSECTIONS", "COORDINATES", "VERTICES", "TITLE", "MAP",
    "REPORT",
)  # fmt: skip


def asset_tables_of(document: Document) -> AssetTables:
    tables = read_tables(document)
    nodes, links = _nodes(tables), _links(tables)
    by_name: dict[str, dict[str, Any]] = {
        "nodes": {fold(node.name): node for node in nodes},
        "conduits": {fold(link.name): link for link in links},
    }
    for one in remarks(document, "node", "conduit"):
        position, table, name, values = one.position, one.table, one.name, one.values(document)
        columns = NODE_COLUMNS if table == "nodes" else LINK_COLUMNS
        if table == "nodes":
            of_an_inlet = {key: column for column, key in INLET_KEYS.items()}
            values = {of_an_inlet.get(key, key): value for key, value in values.items()}
            values |= {"sag": "yes" if values["sag"] else "no"} if "sag" in values else {}
        for key in (key for key in values if key in columns and fold(name) in by_name[table]):
            try:
                text, dimension = str(values[key]), columns[key].dimension
                value = tables.units.parse(text, dimension) if dimension else text
            except ValueError as error:
                problem = document.problem(
                    position, f"{key} is {values[key]}", str(error).capitalize()
                )
                raise InputError(problem) from None
            setattr(by_name[table][fold(name)], key, value)
    lost = dict.fromkeys(
        f"[{one.name}]"
        for one in document.sections
        if one.name not in _HELD and any(document.rows_of(one))
    )
    notes = [
        f"This format cannot hold {', '.join(lost)}; nor initial water, ponding, gates, flow "
        "limits, or the rules of dividers, pumps, regulators and storage. Keep the .inp file."
    ]
    notes += doubtful_letters(
        " ".join([*tables.nodes["name"], *tables.links["name"]]), document.encoding
    )
    is_sanitary = tables.nodes["dry_inflow"].any() and not any(document.rows("SUBCATCHMENTS"))
    crs = crs_of(document)
    return AssetTables(nodes, links, tables.units, crs, notes, has_only_sewage=bool(is_sanitary))


def _place(tables: Tables, position: int) -> Place:
    return Place(str(tables.document.path), tables.document.lines[position].number, "line")


def _nodes(tables: Tables) -> list[Node]:
    areas, nodes = read_volumes(tables).area.mean(axis=1), []
    for row, (x, y), area in zip(
        tables.nodes.to_dict("records"),
        node_positions(tables).tolist(),
        areas.tolist(),
        strict=True,
    ):
        node = Node(_place(tables, row["position"]), row["name"], row["kind"], invert=row["invert"])
        node.ground = row["invert"] + row["max_depth"] if row["max_depth"] else None
        node.x, node.y, node.stage = (None if math.isnan(v) else v for v in (x, y, row["stage"]))
        node.plan_area = area if node.kind == "storage" and np.isfinite(area) else None
        nodes.append(node)
    return nodes


def _links(tables: Tables) -> list[Link]:
    document, names, in_si = tables.document, tables.nodes["name"].tolist(), tables.units.in_si
    bends, drawn, curves = link_vertices(tables), drawn_sections(document), read_curves(document)

    links = []
    for index, row in enumerate(tables.links.to_dict("records")):
        way = -1 if row["is_backward"] else 1
        ends = [names[row["up"]], names[row["down"]]][::way]
        link = Link(_place(tables, row["position"]), row["name"], row["kind"], *ends)
        link.invert_up, link.invert_down = [row["invert_up"], row["invert_down"]][::way]
        link.bends = bends.get(index, [])[::way]
        if link.kind == "conduit":
            link.length, link.roughness, link.barrels = (
                row["length"],
                row["roughness"],
                row["barrels"],
            )
        if link.kind in ("pump", "outlet"):
            rating = row_at(document, row["position"]).get(3 if link.kind == "pump" else 5)
            flows = curves[fold(rating)].y if fold(rating) in curves else [number_or(rating)]
            link.capacity = max(flows) * in_si("flow") or None
        elif row["section_position"] >= 0:
            describe_section(
                link, row_at(document, row["section_position"]), in_si("length"), drawn
            )
        links.append(link)
    return links
