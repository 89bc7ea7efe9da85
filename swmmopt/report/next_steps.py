"""The commands that a summary suggests. None is called a cure unless it has been tried."""

from collections.abc import Iterator

from swmmopt.design.outcome import Outcome
from swmmopt.settings.kinds import parse_kinds


def cure(outcome: Outcome) -> Iterator[str]:
    """Suggest resizing what is to blame, as a guess, and name the command that tries every way."""
    model, violations = outcome.model, outcome.after.violations
    search = model.settings.search
    blamed = {kind for one in violations for kind in one.resize}
    advise = model.command("advise", *["--retrofit"] * search.retrofit)
    if blamed - set(search.resize if outcome.is_design else ()):
        flags = ["--retrofit"] * search.retrofit + ["--keep-levels"] * search.keep_levels
        kinds = ",".join(parse_kinds([*search.resize, *blamed]))
        yield model.command("optimize", *flags, "--resize", kinds)
        yield f"That is an untried guess. To try and prove each way to pass: {advise}"
    elif violations and outcome.is_design and outcome.after.runs and search.budget is None:
        yield f"The remedies above are guesses. To try and prove each way to pass: {advise}"


def rebuild(outcome: Outcome) -> Iterator[str]:
    """Say that every pipe is priced as new, unless the pipes are known to be new."""
    model = outcome.model
    is_a_check_of_a_design = model.original and not outcome.is_design
    search = model.settings.search
    if not (search.retrofit or search.hold or model.is_new or is_a_check_of_a_design):
        priced = "The cost is that" if not outcome.is_design else "Both costs are those"
        yield (
            f"{priced} of building every pipe anew. If the pipes are in the ground, price only "
            f"what must be replaced: {model.command('optimize', '--retrofit')}"
        )


def sanitary_preset(outcome: Outcome) -> Iterator[str]:
    """Name a sanitary preset, if dry-weather flow alone is judged by the default criteria."""
    model = outcome.model
    document = model.tables.document
    has_other_flow = any(any(document.rows(name)) for name in ("SUBCATCHMENTS", "INFLOWS", "RDII"))
    is_dry_weather = model.tables.nodes["dry_inflow"].any() and not has_other_flow
    if is_dry_weather and not model.design_file.content.get("criteria"):
        preset = "ten-states" if model.units.is_us else "gb50014-sanitary"
        command = model.command("init", "--preset", preset, with_settings=False)
        yield (
            "The model has only dry-weather flow, but the default criteria are for storm drains. "
            f"For a sanitary sewer: {command}"
        )
