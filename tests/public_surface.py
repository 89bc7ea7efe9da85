"""Every name that a program can rely on. To record new ones: python -m tests.public_surface"""

import inspect
import re
from pathlib import Path

import swmmopt
from converters.asset_tables.records import LINK_COLUMNS, NODE_COLUMNS
from swmmopt.assets.lift_station import LIFT_COLUMNS
from swmmopt.assets.pond.tables import OUTLET_COLUMNS, POND_COLUMNS, RATING_COLUMNS
from swmmopt.assets.resizing.culverts import CULVERT_COLUMNS
from swmmopt.assets.resizing.rows import StructureRow
from swmmopt.cli import main
from swmmopt.report.front.findings import POINT_COLUMNS, PROJECT_COLUMNS
from swmmopt.settings.template import reference
from swmmopt.verdict.departures import Departure
from tests.support.models import SAMPLES

RELEASED = Path(__file__).with_name("public_surface.txt")


def names():
    yield from _options("swmmopt", main)
    table = ""
    for header, key in re.findall(r"(?m)^### `(.+)`|^\| `(\w+)`", reference()):
        table = header or table
        yield f"{table} {key}".strip()
    yield from _fields("json", swmmopt.check(SAMPLES / "subdivision.inp").to_dict())
    tables = {"lift_stations": LIFT_COLUMNS, "culverts": CULVERT_COLUMNS}
    tables |= {
        "basins": POND_COLUMNS,
        "pond_outlets": OUTLET_COLUMNS,
        "pond_ratings": RATING_COLUMNS,
    }
    tables |= {"points": POINT_COLUMNS, "projects": PROJECT_COLUMNS}
    tables |= {"departures": Departure._fields}
    for table, columns in (tables | {"structures": StructureRow._fields}).items():
        yield from (f"json.{table}.{column}" for column in columns)
    for table, columns in (("nodes", NODE_COLUMNS), ("pipes", LINK_COLUMNS)):
        yield from (f"table.{table}.{key}" for key in columns)
    results = (swmmopt.Result, swmmopt.FileResult, swmmopt.TableResult, swmmopt.FrontResult)
    results += (swmmopt.AdviceResult,)
    for owner, members in ((swmmopt, swmmopt.__all__), *((one, dir(one)) for one in results)):
        for name in (name for name in members if not name.startswith("_")):
            member = getattr(owner, name)
            parameters = inspect.signature(member).parameters if inspect.isfunction(member) else ()
            yield f"{owner.__name__}.{name}"
            yield from (f"{owner.__name__}.{name} {i} {word}" for i, word in enumerate(parameters))


def _options(words, command):
    yield from (f"{words} {option}" for parameter in command.params for option in parameter.opts)
    for name, below in getattr(command, "commands", {}).items():
        yield from _options(f"{words} {name}", below)


def _fields(path, value):
    yield path
    if isinstance(value, list) and value:
        yield from _fields(path, value[0])
    elif isinstance(value, dict):
        for key, inner in value.items():
            yield from _fields(f"{path}.{key}", inner)


if __name__ == "__main__":
    known = set(RELEASED.read_text("utf-8").splitlines()) if RELEASED.exists() else set()
    RELEASED.write_text("\n".join(sorted(known | set(names()))) + "\n", "utf-8", newline="\n")
