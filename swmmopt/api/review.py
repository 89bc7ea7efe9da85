"""`explain` and `compare`: the commands for looking into a design."""

from converters.files import write_whole
from converters.inp.sections import fold
from converters.problems import InputError, Problem, suggest
from swmmopt.api.files import FilePath, json_bytes, path_or_none, require_safe_targets
from swmmopt.api.result import ComparisonResult, TableResult, wrote
from swmmopt.design import explanation, pipeline
from swmmopt.design.requirements import require_only_the_rounds
from swmmopt.engine.progress import Listener
from swmmopt.engine.workers import Workers
from swmmopt.model.sources import open_model
from swmmopt.report.comparison import Comparison
from swmmopt.report.explanation import explanation_lines, explanation_table
from swmmopt.settings.design_file import DesignFile, SettingsSource


def explain(
    model: FilePath,
    name: str,
    settings: SettingsSource = None,
    *,
    jobs: int = 1,
    scheduler: str | None = None,
    progress: Listener | None = None,
) -> TableResult:
    """Why this conduit is no smaller, flatter or higher in the design that `optimize` makes.

    The result's table has a row for each rule that binds, with what its giving way would save.
    """
    loaded = open_model(model, DesignFile.read(settings))
    require_only_the_rounds(loaded, "explain")
    links = loaded.network.links
    known = {fold(one): one for one in links.name[links.is_conduit]}
    if fold(str(name)) not in known:
        remedy = suggest(str(name), known.values(), "Use a name from the model")
        raise InputError(
            Problem(loaded.tables.document.path, None, f"has no conduit {name}", remedy)
        )
    with Workers(jobs, scheduler, progress=progress) as workers:
        outcome = pipeline.run(loaded, redesign=True, workers=workers).search
    assert outcome
    link = outcome.basis.network.links.index[known[fold(str(name))]]
    with loaded.design_file.formulas_traced():
        answers = explanation.explain(outcome, link)
    return TableResult(
        explanation_table(outcome, link, answers), [], explanation_lines(outcome, link, answers)
    )


def compare(
    old: FilePath,
    new: FilePath,
    settings: SettingsSource = None,
    *,
    json: FilePath | None = None,
    report: FilePath | None = None,
    jobs: int = 1,
    scheduler: str | None = None,
    progress: Listener | None = None,
) -> ComparisonResult:
    """Check two models by the same rules and prices, and say what changed from one to the other.

    The new model is judged and priced as a design that was made from the old one.
    """
    design_file, json, report = DesignFile.read(settings), path_or_none(json), path_or_none(report)
    first = open_model(old, design_file)
    second = open_model(new, design_file, original=first)
    for model in (first, second):
        require_safe_targets(model, None, [json, report])
    with Workers(jobs, scheduler, progress=progress) as workers:
        before = pipeline.run(first, False, workers)
        found = Comparison(
            before,
            pipeline.run(second.with_overflow_before(before.after.overflow_volume), False, workers),
        )
    files = {json: json_bytes(found.as_json())} if json else {}
    write_whole(files := files | ({report: found.html().encode()} if report else {}))
    return ComparisonResult(found, files, [*found.lines(), *wrote(files)])
