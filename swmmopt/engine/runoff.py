"""The runoff of subcatchments by themselves, and the depth of rain that a site retains."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from converters.inp.document import Document
from converters.inp.lid import Subcatchment, draining_together
from converters.inp.runoff_copies import under_even_rain, with_copies
from swmmopt.engine.runner import Engine
from swmmopt.model.model import Model
from swmmopt.numerics.arrays import Floats

Groups = Sequence[Sequence[Subcatchment]]

_IN_ONE_RUN = 1500  # groups; bounds the engine's output file, and lets large jobs use two cores
_STEP = 300  # s, at which runoff is summed


def copies_of(model: Model, document: Document, groups: Groups) -> list[Document]:
    """Models whose junctions, taken in turn, receive the runoff of these groups."""
    document = model.green.with_controls(document, [one for group in groups for one in group])
    parts = (groups[first : first + _IN_ONE_RUN] for first in range(0, len(groups), _IN_ONE_RUN))
    return [with_copies(document, model.units, part) for part in parts]


def retained_depths(model: Model, engine: Engine, groups: Groups) -> Floats:
    """By group, how much of the rain of `retain` does not run off."""
    assert model.retention
    document = under_even_rain(model.tables.document, model.units, model.retention)
    flows = engine.runoff(copies_of(model, document, groups), _STEP)
    areas = np.array([sum(one.area for one in group) for group in groups])
    return np.asarray(model.retention - flows.sum(axis=1) * _STEP / np.maximum(areas, 1e-9))


def with_retention(model: Model, engine: Engine) -> Model:
    """The model with the depth that its site retains, if the design file asks for one."""
    if not model.retention or model.retained is not None:
        return model
    groups = draining_together(model.green.subcatchments)
    areas = [sum(one.area for one in group) for group in groups]
    depth = np.average(retained_depths(model, engine, groups), weights=areas)
    return replace(model, retained=max(float(depth), 0.0))
