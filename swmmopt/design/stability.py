"""When a design may replace the model as it stands, so that a second run changes nothing."""

import json
from hashlib import sha256

import numpy as np

from converters.inp.document import Document
from converters.inp.title import NO_BETTER_DESIGN, recorded, with_recorded
from swmmopt.criteria.violation import Concern
from swmmopt.model.model import Model
from swmmopt.verdict.assessment import Assessment

_LEAST_SAVING = 1e-5  # of the cost; a file's rounded levels move it by less than this


def may_replace(model: Model, before: Assessment, candidate: Assessment) -> bool:
    """Whether a candidate may replace the model as it stands.

    A model that passes, or is marked as final, gives way only to a cheaper one that passes.
    """
    if candidate.is_worse_than(before):
        return False
    is_final = _checksum(model, before) in recorded(model.tables.document, NO_BETTER_DESIGN)
    if (before.violations and not is_final) or not may_stand(before):
        return True
    return not candidate.violations and candidate.objective < before.objective * (1 - _LEAST_SAVING)


def may_stand(before: Assessment) -> bool:
    """Whether the file has the equivalent n that another friction law calls for."""
    return bool(before.basis.has_its_friction(before.design).all())


def marked_as_final(model: Model, found: Assessment) -> Document:
    """The file of a design that fails, with a title line that says that the search has ended."""
    return with_recorded(model.tables.document, NO_BETTER_DESIGN, _checksum(model, found))


def _checksum(model: Model, found: Assessment) -> str:
    """Hash the design file, the sizes, the levels, and what the water does."""
    design, water = (
        found.design,
        (miss for miss in found.violations if miss.concern < Concern.CONDUIT),
    )
    sizes = np.round([design.diameter, design.invert_up, design.invert_down], 4).tolist()
    misses = [(one.rule, one.storm, f"{one.value:.2g}") for one in water]
    text = json.dumps([model.design_file.content, sizes, misses], sort_keys=True, default=str)
    return sha256(text.encode()).hexdigest()[:12]
