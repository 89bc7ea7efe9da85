"""The works of one plan as a GIS layer."""

import numpy as np

from converters.gis.geojson import feature_collection
from converters.inp.map import link_lines, node_positions
from converters.inp.title import crs_of
from swmmopt.report.front.findings import Findings
from swmmopt.report.front.projects import priced_changes
from swmmopt.verdict.assessment import Assessment


def layer_bytes(found: Findings, point: Assessment) -> bytes:
    """GeoJSON with a line or a point for each work. One that is on no map has no geometry."""
    tables, features = found.outcome.model.tables, []
    at, lines = node_positions(tables), link_lines(tables)
    project = {one.described: own for own in found.named_projects for one in own.changes}
    for change in priced_changes(found.outcome, point):
        shape = lines[change.link] if change.node < 0 else at[change.node]
        shape = at[[change.node, change.to]] if change.to >= 0 else shape
        geometry = {
            "type": "LineString" if shape.ndim > 1 else "Point",
            "coordinates": shape.tolist(),
        }
        own = project.get(change.described)
        properties = {"name": change.name, "work": change.words, "cost": round(change.cost or 0, 2)}
        properties |= {"project": own and own.name, "phase": own and own.phase}
        is_on_the_map = not np.isnan(shape).any()
        features.append(
            {
                "type": "Feature",
                "properties": properties,
                "geometry": geometry if is_on_the_map else None,
            }
        )
    return feature_collection(features, crs_of(tables.document))
