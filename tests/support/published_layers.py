"""A small network as a city might publish it, and a way to read back what became of it."""

import json

from pyproj import Transformer

import swmmopt
from converters.inp.tables import read_tables
from swmmopt.model.sources import read_document

UTM, ORIGIN = "EPSG:32618", (585_000, 4_511_000)  # which the state plane 2263 covers too
# Name, east, north, rim and invert; and name, ends, size and inverts.
NODES = [
    ("A1", 0, 0, 43.0, 40.6),
    ("A2", 80, 0, 42.4, 40.0),
    ("A3", 80, 60, 41.9, 39.4),
    ("B1", 0, 60, 42.8, 40.5),
    ("Brook", 150, 60, 41.0, 38.9),
]
PIPES = [
    ("K1", "A1", "A2", 0.3048, 40.6, 40.1),
    ("K2", "A2", "A3", 0.381, 40.0, 39.5),
    ("K3", "B1", "A3", 0.3048, 40.5, 39.6),
    ("K4", "A3", "Brook", 0.6096, 39.4, 38.9),
]
PLACE = {name: (x, y) for name, x, y, *_ in NODES}


def feature(coordinates, crs=UTM, **properties):
    """A point, a line or a polygon, from metres east and north of the origin."""
    move = Transformer.from_crs(UTM, crs, always_xy=True).transform if crs != UTM else lambda *p: p

    def placed(part):
        if isinstance(part[0], int | float):
            return [*move(ORIGIN[0] + part[0], ORIGIN[1] + part[1]), *part[2:]]
        return list(map(placed, part))

    depth = str(placed(coordinates)).count("[", 0, 3)
    geometry = {
        "type": ("Point", "LineString", "Polygon")[depth - 1],
        "coordinates": placed(coordinates),
    }
    return {"type": "Feature", "properties": properties, "geometry": geometry}


def save(folder, crs=UTM, **layers):
    folder.mkdir(exist_ok=True)
    for title, features in layers.items():
        system = (
            {} if crs == "EPSG:4326" else {"crs": {"type": "name", "properties": {"name": crs}}}
        )
        text = json.dumps({"type": "FeatureCollection", **system, "features": features})
        (folder / f"{title}.geojson").write_text(text, "utf-8")
    return folder


def manholes(**changes):
    return [
        feature((x, y), **{"ID": name, "RIM": rim} | changes.get(name, {}))
        for name, x, y, rim, _ in NODES
    ]


def mains(**changes):
    rows = []
    for name, up, down, size, start, end in PIPES:
        fields = {"ID": name, "DIAM": size * 1000, "UP_INV": start, "DN_INV": end} | changes.get(
            name, {}
        )
        rows.append(feature(fields.pop("line", [PLACE[up], PLACE[down]]), **fields))
    return rows


class Converted:
    """The model's nodes and pipes in metres, and what the command said."""

    def __init__(self, source, settings=None, **options):
        self.path = source.parent / f"{source.stem}.inp"
        self.text = str(swmmopt.convert(source, self.path, settings, **options))
        self.said = " ".join(self.text.split())
        tables = read_tables(read_document(self.path))
        names, self.is_us = tables.nodes["name"].to_numpy(), tables.units.is_us
        self.nodes = tables.nodes.assign(rim=lambda n: n.invert + n.max_depth).set_index("name")
        self.pipes = tables.links.assign(up=lambda k: names[k.up], down=lambda k: names[k.down])
        self.pipes = self.pipes.set_index("name")

    @property
    def offered(self):
        """The lines that it offers for the design file."""
        return "\n".join(line for line in self.text.splitlines() if line.startswith(" " * 14))

    def is_the_network(self):
        for name, up, down, size, start, end in PIPES:
            pipe = self.pipes.loc[name]
            length = sum(abs(a - b) for a, b in zip(PLACE[up], PLACE[down], strict=True))
            assert (pipe.up, pipe.down, pipe["shape"]) == (up, down, "CIRCULAR")
            assert abs(pipe.length / length - 1) < 0.002
            assert (
                max(
                    abs(pipe.height - size),
                    abs(pipe.invert_up - start),
                    abs(pipe.invert_down - end),
                )
                < 0.002
            )
        assert all(abs(self.nodes.rim[name] - rim) < 0.002 for name, _, _, rim, _ in NODES[:-1])
        return len(self.pipes) == len(PIPES) and self.nodes.kind["Brook"] == "outfall"
