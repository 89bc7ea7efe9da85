"""From the tables of a model to a network, with the ground level at each node."""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from converters.inp.drawn_sections import bank_heights
from converters.inp.map import link_vertices, node_positions
from converters.inp.remarks import assumed_grounds
from converters.inp.sections import fold
from converters.inp.shapes import OPEN_SHAPES
from converters.inp.tables import Tables
from swmmopt.network.cross_sections import SIZABLE_SHAPES, CrossSections
from swmmopt.network.design import Design
from swmmopt.network.network import Links, Network, Nodes, by_name, named
from swmmopt.numerics.arrays import Flags, greatest_by, least_by
from swmmopt.numerics.tolerances import LEVEL_TOLERANCE
from swmmopt.settings.schema import Settings

_ROUNDED_SIZE = 2e-7  # m, by being written in feet


def build_network(
    tables: Tables,
    settings: Settings,
    open_floors: Collection[str] = (),
    assumed: Mapping[str, float] | None = None,
) -> Network:
    """`assumed` has grounds by folded name, for nodes at which the file records none."""
    node, link = (
        {str(column): frame[column].to_numpy() for column in frame}
        for frame in (tables.nodes, tables.links)
    )
    aspect = np.where(link["width"] > 0, link["width"] / np.maximum(link["height"], 1e-9), 0)
    sections = CrossSections(link["shape"], aspect, link["barrels"])
    # A size of 14 in is no round number of feet, and could miss a step of a formula in D.
    listed = np.array(settings.criteria.diameters)
    nearest = listed[np.searchsorted(listed[:-1], link["height"] - _ROUNDED_SIZE)]
    height = np.where(np.abs(link["height"] - nearest) < _ROUNDED_SIZE, nearest, link["height"])
    original = Design(height, link["invert_up"], link["invert_down"], sections)
    is_sizable = np.isin(link["shape"], SIZABLE_SHAPES) & ((aspect > 0) | (link["shape"] == "EGG"))
    is_pipe = (link["shape"] == "CIRCULAR") | is_sizable & (
        settings.search.other_shapes | (link["built"] != "")
    )
    is_pipe &= link["kind"] == "conduit"
    locked = {fold(name) for name, conduit in settings.conduits.items() if conduit.keep is True}
    by_colebrook = is_pipe & (settings.friction.law == "colebrook-white")
    by_colebrook &= np.array([fold(name) not in locked for name in link["name"]])
    links = Links(
        **{key: link[key] for key in Links.__dataclass_fields__ if key in link},
        is_pipe=is_pipe,
        bank_height=np.array(bank_heights(tables)),
        is_culvert=_culverts(node, link),
        sand_roughness=np.where(by_colebrook, settings.friction.roughness, np.nan),
        ground_dip=np.nan_to_num(by_name(link["name"], settings.conduits, "ground_dip")),
        **_bearings(tables, settings),
        ground_rise=np.zeros(len(link["name"])),
        given_flow=by_name(link["name"], settings.conduits, "design_flow"),
    )
    floor, kind, count = node["invert"], node["kind"], len(tables.nodes)
    ends = np.concatenate([links.up, links.down])
    inverts = np.concatenate([original.invert_up, original.invert_down])
    crowns = np.concatenate([original.crown_up, original.crown_down])
    is_open, is_conduit = np.tile(links.is_open, 2), np.tile(links.is_conduit, 2)

    # The engine takes a depth of 0 for no rim at all, and lifts any other rim to the highest crown.
    top = np.maximum(floor, greatest_by(ends[is_conduit], crowns[is_conduit], count))
    has_rim, is_storage = node["max_depth"] > 0, kind == "storage"
    overflows = settings.overflows.nodes if settings.overflows else ()
    is_overflow = named(node["name"], overflows) | (
        named(node["whole"], overflows) & (kind == "outfall")
    )
    # Where flooding stands for an overflow, the engine's rim is its crest, and must not move.
    has_crest = is_overflow & (kind == "junction")
    rim = np.where(has_rim, floor + node["max_depth"], np.nan)
    rim, has_rim = np.where(has_crest, np.fmax(rim, top), rim), has_rim | has_crest
    recorded = {**(assumed or {}), **assumed_grounds(tables.document, tables.units)}
    earlier = np.array([recorded.get(fold(name), np.nan) for name in node["name"]])
    ground = np.where(
        has_rim, rim, np.where(np.isnan(earlier), top + settings.criteria.min_cover, earlier)
    )
    is_surveyed = has_rim & ~(np.abs(rim - earlier) < LEVEL_TOLERANCE)
    # An open tank's top is only its bank, and a pipe may enter from higher ground.
    is_open_tank = is_storage & (node["surcharge_depth"] == 0) & (node["built"] == "")
    ground = np.where(is_open_tank, np.maximum(ground, top), ground)

    # A street or channel that runs above a pipe is that pipe's ground.
    is_closed = is_conduit & ~is_open
    lowest_crown = least_by(ends[is_closed], crowns[is_closed], count)
    overhead = is_open & (inverts >= lowest_crown[ends] - LEVEL_TOLERANCE)
    overhead &= kind[ends] != "storage"  # into which a channel merely falls
    bed = least_by(ends[overhead], inverts[overhead], count)
    ground = np.where(np.isfinite(bed), bed, ground)
    # Where there is a channel, an unset rim follows its banks, and must go on doing so.
    in_channel = np.isin(np.arange(count), ends[is_open])
    rim = np.where(has_rim | in_channel, rim, ground)

    ends_a_channel = np.isfinite(bed) & ~np.isin(np.arange(count), links.up[links.is_open])

    given = by_name(node["name"], settings.nodes, "ground")
    is_given = ~np.isnan(given)
    rim = np.where(is_given, given, rim)
    # A sealed manhole holds its surcharge depth. In a channel, the banks are judged instead.
    spills_at = np.where(is_storage, rim, rim + node["surcharge_depth"])
    can_spill = (has_rim | is_given) & (kind != "outfall") & (is_storage | ~in_channel)
    lowest = by_name(node["name"], settings.nodes, "lowest_invert")
    nodes = Nodes(
        name=node["name"],
        kind=kind,
        built=node["built"],
        whole=node["whole"],
        floor=floor,
        initial_depth=node["initial_depth"],
        stage=node["stage"],
        has_stage=node["has_stage"],
        ground=np.where(is_given, given, ground),
        ground_is_assumed=~(is_surveyed | np.isfinite(bed) | is_given),
        rim=rim,
        spill_level=np.where(can_spill & ~is_overflow, spills_at, np.inf),
        is_overflow=is_overflow,
        needs_cover=np.isin(kind, ("junction", "divider")) | is_given | (node["built"] != ""),
        ends_a_channel=ends_a_channel,
        fixed_crown=by_name(node["name"], settings.nodes, "crown"),
        floor_is_open=named(node["name"], set(map(fold, open_floors))),
        lowest_floor=np.where(np.isnan(lowest) | (kind == "junction"), floor, lowest),
    )
    opens_into_channel = (crowns > bed[ends] + LEVEL_TOLERANCE) | ends_a_channel[ends]
    opens_into_channel |= np.tile(links.is_culvert, 2)
    opens_into_channel &= ~is_given[ends]
    covered_up, covered_down = np.split(nodes.needs_cover[ends] & ~opens_into_channel, 2)
    return Network(nodes, links, original, covered_up, covered_down)


def _bearings(tables: Tables, settings: Settings) -> dict[str, Any]:
    ways = np.full((2, len(tables.links), 2), np.nan)
    if settings.friction.junction_losses == "hec22":
        at = node_positions(tables)
        starts, ends = at[tables.links["up"]], at[tables.links["down"]]
        ways[:] = ends - starts
        for link, bends in link_vertices(tables).items():
            ways[:, link] = bends[0] - starts[link], ends[link] - bends[-1]
    up, down = np.arctan2(ways[..., 1], ways[..., 0])
    return {"bearing_up": up, "bearing_down": down}


def _culverts(node: dict[str, Any], link: dict[str, Any]) -> Flags:
    """The closed conduits that have a culvert code, or that carry a stream between open ends."""
    up, down, count = link["up"], link["down"], len(node["name"])
    is_conduit, shape = link["kind"] == "conduit", link["shape"]
    is_closed = is_conduit & ~np.isin(shape, (*OPEN_SHAPES, "FORCE_MAIN", "DUMMY"))
    is_stream = is_conduit & np.isin(shape, OPEN_SHAPES) & (shape != "STREET")
    # A channel whose bed is above the middle of a pipe drops into a sewer, or runs over it.
    bed_above = least_by(down[is_stream], link["invert_down"][is_stream], count)[up]
    bed_below = least_by(up[is_stream], link["invert_up"][is_stream], count)[down]
    is_fed = bed_above < link["invert_up"] + link["height"] / 2
    feeds = bed_below < link["invert_down"] + link["height"] / 2
    is_head = ~np.isin(up, down) & (node["max_depth"][up] == 0)
    to_outfall = node["kind"][down] == "outfall"
    has_open_ends = (is_fed & (feeds | to_outfall)) | (is_head & feeds)
    # The barrel of a riser has a code too, and is designed as any other pipe.
    is_a_barrel = np.isin(node["whole"][up], node["name"][node["built"] == "pond"])
    return np.asarray(is_closed & (((link["culvert_code"] > 0) & ~is_a_barrel) | has_open_ends))
