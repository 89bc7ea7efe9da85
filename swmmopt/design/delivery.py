"""The outcome of a design: the check of its written file, and what only the search can add."""

from dataclasses import replace

import numpy as np

from swmmopt.criteria.violation import Violation
from swmmopt.design.outcome import Outcome
from swmmopt.engine.results import Runs, digest_of
from swmmopt.model.model import Model
from swmmopt.network.existing import Existing, gathered
from swmmopt.verdict.assessment import Assessment
from swmmopt.verdict.governing import Governing

_REDESIGN_FAILED = "No redesign of it left the model better off, so first cure what lies below it"


def has_been_run(model: Model, runs: Runs) -> bool:
    """Whether these runs are of this model's very bytes, under each of its storms."""
    files = (storm.applied_to(model.tables.document) for storm in model.storms)
    return not runs or list(map(digest_of, files)) == [run.digest for run in runs.values()]


def with_the_search(checked: Outcome, search: Outcome, trial: Assessment) -> Outcome:
    """Combine the check of a trial's file with the search's reasons. The check's verdict stays."""
    found, network = checked.after, checked.basis.network
    in_search = Existing.of(network, search.basis.network)

    def explained(misses: list[Violation], known: list[Violation]) -> list[Violation]:
        """Give each miss the search's reason for leaving it, which a check cannot know."""
        by_key = {(one.kind, one.name, one.rule, one.storm): one for one in known}
        told = []
        for one in misses:
            node = in_search.nodes[network.nodes.index[one.name]] if one.kind == "node" else None
            name = one.name if node is None else search.basis.network.nodes.name[node]
            same = by_key.get((one.kind, name, one.rule, one.storm), one)
            remedy = _REDESIGN_FAILED if same.is_as_given and not one.excuse else same.remedy
            words = {"cause": same.cause, "remedy": remedy, "resize": same.resize}
            words["figures"] = same.figures
            told.append(one._replace(**words, is_as_given=same.is_as_given))  # type: ignore[arg-type]
        return told

    after = replace(
        found,
        violations=explained(found.violations, trial.violations),
        advisories=explained(found.advisories, trial.advisories),
    )
    size, levels = (gathered(one, in_search.links, "kept") for one in search.governing[:2])
    parts = {
        key: rule for asset in search.assets for key, rule in asset.what_governed(search).items()
    }
    storm = gathered(search.governing.storm, in_search.links, "")
    is_sized = gathered(search.basis.scope.can_change, in_search.links, False) & bool(
        search.demands
    )
    return replace(
        checked,
        is_design=True,
        before=after if trial is search.before else search.before,
        after=after,
        rounds=[after if tried is trial else tried for tried in search.rounds],
        design_flow=np.where(is_sized, gathered(search.design_flow, in_search.links), after.load),
        governing=Governing(size, levels, storm, parts),
        warnings=search.warnings,
        engine_runs=search.engine_runs + checked.engine_runs,
        pipes_alone=search.pipes_alone,
        grey_alone=search.grey_alone,
        search=replace(search, after=replace(trial, violations=after.violations, bill=after.bill)),
    )


def with_its_works(search: Outcome, trial: Assessment) -> Outcome:
    """The outcome of a trial that was checked as a file already, with the search's figures."""
    checked = search.written[trial.digest].outcome
    is_changed = checked.basis.existing.is_changed(checked.after.design)
    reason = "overflow" if checked.basis.settings.seeks_less_overflow else "capacity"
    size = np.where(is_changed & checked.basis.network.links.is_conduit, reason, "kept")
    parts = {key: reason for asset in checked.assets for key in asset.resized_parts()}
    return replace(
        checked,
        is_design=True,
        before=search.before,
        after=trial,
        rounds=search.rounds,
        governing=checked.governing._replace(size=size.astype(object), parts=parts),
        warnings=search.warnings,
        engine_runs=search.engine_runs,
        search=replace(search, after=trial),
    )
