"""Imports point one way."""

import ast
from pathlib import Path

ROOT = Path(__file__).parents[1]

# A part may import only from the lines below its own.
LAYERS = """
    __main__
    cli
    __init__
    api
    report layouts
    design
    assets
    verdict
    criteria
    engine
    model
    hydrology costs
    hydraulics
    network
    search settings
    numerics
"""
DEPTH = {part: depth for depth, line in enumerate(LAYERS.splitlines()) for part in line.split()}


def imports(package):
    """Pairs of a part of the package and a module that it imports."""
    for file in (ROOT / package).rglob("*.py"):
        part = file.relative_to(ROOT).parts[1].removesuffix(".py")
        for node in ast.walk(ast.parse(file.read_text("utf-8"))):
            if isinstance(node, ast.ImportFrom):
                yield from ((part, f"{node.module}.{one.name}".split(".")) for one in node.names)
            elif isinstance(node, ast.Import):
                yield from ((part, one.name.split(".")) for one in node.names)


def test_each_part_imports_only_from_below():
    edges = {
        (part, name[1]) for part, name in imports("swmmopt") if name[0] == "swmmopt" and name[1:]
    }
    assert {part for edge in edges for part in edge} == set(DEPTH)
    assert [(a, b) for a, b in edges if a != b and DEPTH[a] >= DEPTH[b]] == []


def test_the_converters_stand_alone():
    used = {name[0] for _, name in imports("converters")}
    assert "converters" in used and not used & {"swmmopt", "pyswmm", "swmm", "click"}


def test_only_the_engine_touches_swmm_and_only_the_commands_touch_click():
    def users_of(*libraries):
        return {part for part, name in imports("swmmopt") if name[0] in libraries}

    assert users_of("pyswmm", "swmm", "subprocess") == {"engine"}
    assert users_of("click") == {"cli"}


def test_the_search_sees_only_arrays():
    used = {tuple(name[:2]) for part, name in imports("swmmopt") if part == "search"}
    ours = {name for name in used if name[0] in ("swmmopt", "converters")}
    assert ours == {("swmmopt", "search"), ("swmmopt", "numerics")}


def test_no_other_package_knows_a_particular_asset():
    used = {
        name[2]
        for part, name in imports("swmmopt")
        if part not in ("assets", "layouts") and name[:2] == ["swmmopt", "assets"]
    }
    general = {
        "asset",
        "chart",
        "feedback",
        "flow_changes",
        "kinds",
        "schedule",
        "siting",
        "sizing",
        "structures",
        "works",
    }
    assert used == general


def test_the_tests_stand_without_the_benchmarks():
    used = {name[0] for _, name in imports("tests")}
    assert "swmmopt" in used and "benchmarks" not in used
