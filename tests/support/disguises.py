"""A known network as a source might disguise it, and the model that must come of it."""

import csv
import json
import re
import tomllib

import numpy as np
import pandas as pd

import swmmopt
from tests.support.models import random_tree
from tests.support.second_opinion import rows

HIDDEN = {
    "nodes": ("ground", "invert", "inflow"),
    "pipes": ("diameter", "invert_up", "invert_down", "roughness", "shape", "width"),
}
MEANINGLESS = ("FELD7", "col_b", "Wert", "ATTR_12", "Kolom", "V2")
CODES = {
    "kind": {"manhole": 2, "outfall": 1},
    "shape": {"circular": 1, "box": 3},
}


def known_network(seed):
    """Tables of a tree in metres, with drops, two shapes and two roughnesses."""
    random, count = np.random.default_rng([seed, 1]), 4 + seed % 9
    below, _, length, flow = random_tree(seed, count)
    floor, places = np.zeros(count + 1), np.zeros((count + 1, 2))
    floor[count], places[count] = random.choice([2.3, 41.7, 612.4]), (420_000, 5_300_000)
    for node in reversed(range(count)):
        floor[node] = round(
            floor[below[node]] + 0.3 + length[node] * random.uniform(0.001, 0.006), 2
        )
        angle = random.uniform(0, 2 * np.pi)
        places[node] = places[below[node]] + length[node] * np.array([np.cos(angle), np.sin(angle)])
    nodes = pd.DataFrame(
        {
            "name": [f"N{node}" for node in range(count + 1)],
            "kind": ["manhole"] * count + ["outfall"],
            "x": places[:, 0].round(2),
            "y": places[:, 1].round(2),
            "ground": (floor + random.uniform(1.9, 4, count + 1)).round(2),
            "invert": floor,
            "inflow": [*random.uniform(0.005, 0.05, count).round(4), ""],
            "built": random.integers(1950, 2020, count + 1),
        }
    )
    sizes = np.array([300, 375, 450, 600, 750])[np.minimum(flow // 4, 4).astype(int)]
    is_box = np.arange(count) == count - 1
    pipes = pd.DataFrame(
        {
            "name": [f"P{pipe}" for pipe in range(count)],
            "from_node": nodes.name[:count],
            "to_node": [f"N{node}" for node in below],
            "length": length,
            "shape": np.where(is_box, "box", "circular"),
            "diameter": sizes,
            "width": np.where(is_box, "1200", ""),
            "invert_up": floor[:count],
            "invert_down": (floor[below] + random.choice([0, 0.1, 0.25], count)).round(2),
            "roughness": random.choice([0.011, 0.015], count),
            "condition": random.integers(1, 6, count),
        }
    )
    lacking = ([], ["invert"], ["invert_up", "invert_down"])[seed // 8 % 3]
    tables = {"nodes": nodes, "pipes": pipes}
    return {role: table.drop(columns=lacking, errors="ignore") for role, table in tables.items()}


def disguised(seed, tables):
    """The tables with one column hidden, split off or coded, and a few words that say which."""
    random, tables = np.random.default_rng([seed, 2]), dict(tables)
    way = ("hidden", "split", "hidden and split", "coded")[seed % 4]
    role = str(random.choice(list(HIDDEN)))
    if way == "coded":
        key = "kind" if role == "nodes" else "shape"
        tables[role] = tables[role].assign(**{key: tables[role][key].map(CODES[key])})
        return tables, f"{key} coded"
    key = heading = str(random.choice([key for key in HIDDEN[role] if key in tables[role]]))
    if "hidden" in way:
        heading = str(random.choice(MEANINGLESS)) + " (m3/s)" * (key == "inflow")
        tables[role] = tables[role].rename(columns={key: heading})
    if "split" in way:
        own = tables[role][["name", heading]].rename(columns={"name": "REF_KEY"})
        tables["extra"] = own.sample(frac=1, random_state=seed)
        tables[role] = tables[role].drop(columns=heading)
    return tables, f"{key} {way}"


def written(tables, folder, as_layers):
    folder.mkdir()
    places = tables["nodes"].set_index("name")[["x", "y"]]
    for title, table in tables.items():
        if not as_layers or title == "extra":
            table.to_csv(folder / f"{title}.csv", index=False, quoting=csv.QUOTE_MINIMAL)
            continue
        features = []
        for record in table.to_dict("records"):
            names = (
                [record["name"]] if title == "nodes" else [record["from_node"], record["to_node"]]
            )
            points = places.loc[names].to_numpy().tolist()
            geometry = {"type": "LineString", "coordinates": points}
            geometry = {"type": "Point", "coordinates": points[0]} if title == "nodes" else geometry
            features.append({"type": "Feature", "properties": record, "geometry": geometry})
        layer = {"type": "FeatureCollection", "features": features}
        (folder / f"{title}.geojson").write_text(json.dumps(layer), "ascii")
    return folder


def offered_lines(error):
    """The design file that the first answer of a message offers."""
    return tomllib.loads("\n".join(next(one.paste for one in error.problems if one.paste)))


def network_in(path):
    """Levels, sizes, shapes, roughnesses and inflows, read from the model's own text."""
    text = re.sub(r"(?m)^;.*$", "", path.read_text("utf-8"))
    floors = {
        name: float(row[0])
        for name, row in (rows(text, "JUNCTIONS") | rows(text, "OUTFALLS")).items()
    }
    return {
        "rims": {
            name: round(floors[name] + float(row[1]), 3)
            for name, row in rows(text, "JUNCTIONS").items()
        },
        "pipes": {
            name: (
                up,
                down,
                float(n),
                round(floors[up] + float(a), 3),
                round(floors[down] + float(b), 3),
            )
            for name, (up, down, _, n, a, b, *_) in rows(text, "CONDUITS").items()
        },
        "sections": rows(text, "XSECTIONS"),
        "inflows": rows(text, "INFLOWS"),
    }


def outcome_of(seed, folder):
    """What was done to the source, whether swmmopt stopped, and whether the model is right."""
    tables, as_layers, target = known_network(seed), seed // 4 % 2, folder / "model.inp"
    swmmopt.convert(written(tables, folder / "plain", as_layers), target)
    right, (tables, what) = network_in(target), disguised(seed, tables)
    source, has_stopped = written(tables, folder / "disguised", as_layers), False
    try:
        swmmopt.convert(source, target)
    except swmmopt.InputError as error:
        has_stopped = True
        swmmopt.convert(source, target, offered_lines(error))
    return what, has_stopped, network_in(target) == right
