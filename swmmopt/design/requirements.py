"""What a job needs of its model and its design file, before any work is done."""

from collections.abc import Sequence
from dataclasses import replace

from converters.formats import holds_tables
from converters.problems import InputError
from swmmopt.assets.asset import Asset
from swmmopt.model.model import Model
from swmmopt.settings.kinds import parse_kinds


def has_something_to_design(model: Model, assets: Sequence[Asset]) -> bool:
    return bool(model.scope.can_change.any()) or any(asset.has_choices() for asset in assets)


def require_something_to_design(model: Model, assets: Sequence[Asset]) -> None:
    if not (model.seeks_lid or model.seeks_works or has_something_to_design(model, assets)):
        reasons = "; ".join(sorted(set(model.scope.reason)))
        fault = f"there is nothing to design, since every link is kept ({reasons})"
        remedy = "swmmopt designs CIRCULAR conduits, and with --resize all the other kinds too"
        problem = model.tables.document.problem(None, fault, remedy)
        if kinds := [kind for asset in assets for kind in asset.kinds_to_resize()]:
            resize = ("--resize", ",".join(parse_kinds(["pipes", *kinds])))
            remedy = "swmmopt designs CIRCULAR conduits. To size what this model has, run"
            problem = replace(problem, remedy=remedy, paste=(model.command("optimize", *resize),))
        raise InputError(problem)


def require_something_to_hold(model: Model) -> None:
    search, problem = model.settings.search, model.design_file.problem
    if search.hold and search.retrofit:
        fault = "hold prices every pipe as new, and a retrofit or a budget prices only the changes"
        raise InputError(problem(("search", "hold"), fault, "Leave one of them out"))
    if search.hold and model.is_new:
        fault = "there is no design to hold, since these pipes have no levels yet"
        remedy = "Make your edit in the designed model, and name that one"
        raise InputError(model.tables.document.problem(None, fault, remedy))


def no_water(model: Model) -> InputError:
    fault = "no water enters the network during the simulation"
    remedy = (
        "Check that the rain or [INFLOWS] fall between the start and end dates, "
        "or give each conduit a design_flow in the design file"
    )
    if holds_tables(model.tables.document.path):
        remedy = "Give the nodes a column of inflow, area or population"
    return InputError(model.tables.document.problem(None, fault, remedy))


def require_engine_runs_of_storms(model: Model) -> None:
    settings, what = model.settings, "a budget or a front"
    if settings.record and settings.search.measure != "overflow":
        fault, remedy = f"[record] cannot be used with {what}", "List its events as [[storms]]"
        raise InputError(model.design_file.problem(("record",), fault, remedy))
    if not settings.engine.verify or settings.engine.solver == "native":
        fault, remedy = f"{what} needs the SWMM engine", "Leave out --no-verify and --engine native"
        raise InputError(model.design_file.problem(("engine",), fault, remedy))


def require_only_the_rounds(model: Model, command: str) -> None:
    """Refuse a command that studies the rounds' own design, where other works follow them."""
    if model.seeks_works:
        fault = f"{command} does not cover overflow targets, relief sewers or lining"
        remedy = "Leave those out of the design file and of --resize"
        raise InputError(model.design_file.problem(("search",), fault, remedy))
