"""The land that drains to each node: from a layer of polygons, or from what lies nearest to it."""

from typing import Any

import numpy as np

from converters.asset_tables.draft import Draft
from converters.asset_tables.meanings import add_load
from converters.asset_tables.names import swmm_name
from converters.asset_tables.records import Node
from converters.asset_tables.repairs import Repair
from converters.extras import require_extra
from converters.inp.sections import fold
from converters.problems import InputError, Problem, counted

_COEFFICIENTS = ("runoff_coefficient", "imperviousness", "curve_number", "inlet_time")
_FURTHEST = 200.0  # m, from a polygon with no manhole in it to the nearest


def add_catchments(draft: Draft, distance: float | None) -> float:
    """Returns the area that the source holds. With polygons, `distance` is not used."""
    if not (draft.catchments or distance):
        return 0.0
    (shapely,) = require_extra("gis", f"{draft.source}, for its catchment areas,", "shapely")
    places = {
        at: node
        for node in draft.nodes
        if node.kind != "outfall" and (at := draft.on_the_ground(node))
    }
    nodes, points = list(places.values()), shapely.points(np.reshape(list(places), (-1, 2)))
    if not nodes:
        fault = "has no manhole on the map, so no land can be given to one"
        raise InputError(Problem(draft.source, None, fault, "Give the nodes x and y"))
    if draft.catchments:
        return _from_polygons(draft, shapely, nodes, points)
    lands = shapely.intersection(
        _cells(shapely, points, distance), shapely.buffer(points, distance, quad_segs=32)
    )
    for node, area in zip(nodes, areas := shapely.area(lands).tolist(), strict=True):
        add_load(node, {"area": area})
    draft.notes.append(
        f"Each manhole drains the land nearest to it, up to {draft.shown(distance or 0)} away."
    )
    return float(sum(areas))


def _from_polygons(draft: Draft, shapely: Any, nodes: list[Node], points: Any) -> float:
    by_name, tree, total = {fold(n.name): n for n in draft.nodes}, shapely.STRtree(points), 0.0
    for place, row in draft.catchments:

        def in_metres(corners: Any, moved: Any = row["moved"]) -> Any:
            return np.array([draft.plane.metres(moved(x, y)) for x, y in corners.tolist()])

        try:
            land = shapely.make_valid(
                shapely.transform(shapely.from_geojson(row["geometry"]), in_metres)
            )
        except (KeyError, shapely.errors.ShapelyError):
            raise InputError(
                place.problem("its polygon cannot be used", "Repair it in a GIS")
            ) from None
        total += land.area
        if outlet := by_name.get(fold(swmm_name(row.get("outlet", "")))):
            shares = [(outlet, land.area)]
        elif len(inside := sorted(tree.query(land, "intersects"))):
            cells = shapely.intersection(_cells(shapely, points[inside], land.length), land)
            shares = [(nodes[i], cell.area) for i, cell in zip(inside, cells, strict=True)]
        elif len(near := tree.query_nearest(land, _FURTHEST)):
            shares = [(nodes[min(near)], land.area)]
        else:
            shares = []
            draft.repairs.append(
                Repair(
                    "catchment",
                    "left out for being far from any manhole",
                    row.get("name", ""),
                    place,
                )
            )
        for node, area in shares:
            add_load(node, {"area": area} | {key: row[key] for key in _COEFFICIENTS if key in row})
    draft.notes.append(
        f"Each of {counted(len(draft.catchments), 'catchment')} drains to the node that it names, "
        "or else to the manholes in it or nearest to it. Its area is that on the map."
    )
    return total


def _cells(shapely: Any, points: Any, margin: float | None) -> Any:
    """For each point, the land that is nearer to it than to any other."""
    whole = shapely.multipoints(points)
    frame = shapely.buffer(shapely.envelope(whole), 2 * (margin or 0) + 1)
    if len(points) == 1:
        return np.array([frame])
    cells = shapely.get_parts(shapely.voronoi_polygons(whole, extend_to=frame))
    of_point, of_cell = shapely.STRtree(cells).query(points, "intersects")
    return shapely.make_valid(cells[of_cell[np.unique(of_point, return_index=True)[1]]])
