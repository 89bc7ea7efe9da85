"""The user's model with a design in it."""

from collections.abc import Sequence
from dataclasses import replace

import pandas as pd

from converters.inp.design_rain import run_for
from converters.inp.document import Document, Editor
from converters.inp.enlarged import with_former_conduits
from converters.inp.period import routing_step, with_routing_step
from converters.inp.remarks import with_remarks
from converters.inp.rewrite import rewrite
from converters.inp.scaling import with_rows, with_scalings
from converters.inp.structures import with_pools
from converters.inp.tables import Tables
from converters.inp.title import MADE_UP_LEVELS, NO_BETTER_DESIGN, without_recorded
from converters.units import Units
from swmmopt.assets.asset import Asset, Edits
from swmmopt.hydrology.storms import Storm
from swmmopt.model.baseline import limited_by
from swmmopt.model.model import Model, with_assumed_losses
from swmmopt.network.design import Design


def document_with(
    model: Model, assets: Sequence[Asset], design: Design, step: float | None = None
) -> Document:
    """Write a design into the model's document. `step` replaces the model's own routing step."""
    document = model.tables.document
    if design is not model.network.original:
        edits = Edits()
        for asset in assets:
            asset.edit(model.network, design, edits)
        document = rewrite(model.tables, pd.DataFrame(edits.nodes), pd.DataFrame(edits.links))
        document, curves = with_scalings(document, edits.scalings)
        pools = sorted(edits.pools, key=lambda pool: pool.node)
        document = with_pools(document, model.tables, pools, design.invert_down.tolist())
        document = _described(with_rows(document, "CURVES", curves), edits, model.units)
        document = with_assumed_losses(document, model.settings)
        if edits.least_duration:
            run_for(editor := Editor(document), edits.least_duration)
            document = editor.finish()
    if step and step != routing_step(model.tables.document):
        return with_routing_step(document, step)
    return document


def _described(document: Document, edits: Edits, units: Units) -> Document:
    grounds = {
        name: {"ground": units.written(z, "length")} for name, z in edits.assumed_grounds.items()
    }
    document = with_remarks(document, "assumed", "nodes", grounds)
    boxes = {name: {"kind": "box"} for name in edits.new_boxes}
    document = with_remarks(document, "built", "conduits", boxes)
    document = with_former_conduits(document, units, edits.replaced)
    return without_recorded(document, MADE_UP_LEVELS, NO_BETTER_DESIGN)


class Writer:
    """Writes the designs of one model, and reads them back as models of their own."""

    def __init__(self, model: Model, assets: Sequence[Asset]) -> None:
        self.model, self.assets = model, assets
        self._latest: dict[tuple[bytes, float], Model] = {}

    def read_back(self, design: Design, step: float | None, original: Model) -> Model:
        document = document_with(self.model, self.assets, design, step)
        return limited_by(self.model.read_back(document, original), self.model.baseline_peaks)

    def with_structures(self, design: Design, step: float | None) -> Model:
        """The model in which a design's pools are nodes and links. The latest is kept."""
        if (key := (design.key(), step or 0.0)) not in self._latest:
            self._latest = {key: self.read_back(design, step, self.model)}
        return self._latest[key]

    def files(
        self, design: Design, step: float | None, storms: Sequence[Storm]
    ) -> tuple[dict[str, Document], Tables]:
        """By storm or pattern, the file for the engine to run; and their nodes and links."""
        if design.structures:
            model = self.with_structures(design, step)
            document, storms = model.tables.document, same_storms(model, storms)
        else:
            model, document = self.model, document_with(self.model, self.assets, design, step)
        patterns = (one for storm in storms for one in storm.patterns(model.loading))
        return {storm.name: storm.applied_to(document) for storm in patterns}, model.tables


def same_storms(model: Model, storms: Sequence[Storm]) -> list[Storm]:
    """The storms of this model that stand for those of another. An event of a record has none."""
    own = {storm.name: storm for storm in model.storms}
    event = ("name", "window", "scale", "exceedances")
    return [
        own.get(one.name) or replace(model.storms[0], **{key: getattr(one, key) for key in event})
        for one in storms
    ]
