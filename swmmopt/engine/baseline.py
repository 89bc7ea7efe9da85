"""Running the site as it is today, for the peaks that the design may not exceed."""

from dataclasses import replace

import numpy as np

from converters.inp.document import Document
from converters.problems import InputError
from swmmopt.engine.confinement import Confinement
from swmmopt.engine.ensemble import just_above_the_median
from swmmopt.engine.failures import raise_failure
from swmmopt.engine.job import Job, Output
from swmmopt.engine.workers import Workers
from swmmopt.model.baseline import Baseline, compared_storms, limited_by
from swmmopt.model.model import Model


def with_baseline(model: Model, workers: Workers) -> Model:
    """The model with the baseline's peaks as limits, if its design file names one."""
    if model.baseline_peaks or not (baseline := Baseline.of(model)):
        return model
    confinement, settings = Confinement(), model.settings.engine

    def run(documents: list[Document]) -> list[Output]:
        files = [confinement.applied_to(one) for one in documents]
        return workers.run([Job(one, confinement.copies, settings.timeout) for one in files])

    ensembles = {one.name: one.patterns(model.loading) for one in compared_storms(model)}
    storms = [pattern for patterns in ensembles.values() for pattern in patterns]
    documents = [baseline.under(storm, model) for storm in storms]
    workers.progress.begin("The baseline")
    peaks, warnings, problem = {}, {}, baseline.document.problem
    for storm, document, output in zip(storms, documents, run(documents), strict=True):
        if not (results := output.results):
            raise_failure(document, output, baseline.document, lambda one: run([one])[0])
        if not abs(error := results["continuity_error"]) <= settings.max_continuity_error:
            fault = (
                f"its continuity error is {error:.1f}% in storm {storm.name}, so it sets no limit"
            )
            raise InputError(problem(None, fault, "Shorten its routing step"))
        # Not from the nodes' statistics, which the engine keeps only in a model that has links.
        flows, wholes = np.array(results["outfall_flow"]), np.array(baseline.wholes)
        flows *= baseline.units.in_si("flow")
        peaks[storm.name] = {
            one: flows[:, wholes == one].sum(axis=1).max() for one in wholes.tolist()
        }
        if any(results["nodes"]["volFlooded"]):
            fault = f"it floods in storm {storm.name}, which lowers its peaks and so the limits"
            warnings["floods"] = problem(None, fault, "Give that water a way to the outfall")
    model = replace(model, file_warnings=[*model.file_warnings, *warnings.values()])
    limits = {}
    for name, patterns in ensembles.items():
        flows = np.array([list(peaks[one.name].values()) for one in patterns])
        chosen = flows[just_above_the_median(list(flows)), np.arange(flows.shape[1])]
        limits[name] = dict(zip(peaks[name], chosen.tolist(), strict=True))
    return limited_by(model, limits)
