"""The share of a network's sizes, inverts and rims that are not its source's."""

from collections.abc import Sequence

from converters.asset_tables.records import AssetTables


def assumed_in(assets: AssetTables) -> str:
    """The sentence for tables as they were read, before a model is built from them."""
    nodes = {node.name: node for node in assets.nodes}
    pipes = [link for link in assets.links if link.kind == "conduit" and link.shape != "DUMMY"]
    sizes = [not k.diameter or bool({"diameter", "width"} & set(k.assumed)) for k in pipes]
    inverts = [
        key in link.assumed or (getattr(link, key) is None and nodes[name].invert is None)
        for link in pipes
        for key, name in (("invert_up", link.from_node), ("invert_down", link.to_node))
    ]
    manholes = (node for node in assets.nodes if node.kind != "outfall")
    rims = [node.ground is None or "ground" in node.assumed for node in manholes]
    return assumed_shares(sizes, inverts, rims)


def assumed_shares(sizes: Sequence[bool], inverts: Sequence[bool], rims: Sequence[bool]) -> str:
    """Each list says, for every value of its kind, whether that was assumed."""
    if not any((*sizes, *inverts, *rims)):
        return "Nothing: every size, invert and rim is the source's."
    size, invert, rim = (
        f"{_share(sum(flags), len(flags))} of the {kind} ({sum(flags):,} of {len(flags):,})"
        for kind, flags in (("sizes", sizes), ("inverts", inverts), ("rims", rims))
    )
    return f"{size}, {invert} and {rim} are assumed, and not the source's."


def _share(count: int, total: int) -> str:
    return "under 1%" if 0 < count * 100 < total else f"{count / max(total, 1):.0%}"
