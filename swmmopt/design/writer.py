"""The user's model with a design in it."""

from collections.abc import Sequence

import pandas as pd

from converters.inp.design_rain import run_for
from converters.inp.document import Document, Editor
from converters.inp.losses import with_new_losses
from converters.inp.period import routing_step, with_routing_step
from converters.inp.remarks import as_designed
from converters.inp.rewrite import rewrite
from converters.inp.scaling import with_rows, with_scalings
from converters.inp.structures import with_pools
from swmmopt.assets.asset import Asset, Edits
from swmmopt.model.model import Model
from swmmopt.network.design import Design


def document_with(
    model: Model, assets: Sequence[Asset], design: Design, step: float | None = None
) -> Document:
    """`step` is a routing step to replace the model's own."""
    document = model.tables.document
    if design is not model.network.original:
        edits = Edits()
        for asset in assets:
            asset.edit(model.network, design, edits)
        document = rewrite(model.tables, pd.DataFrame(edits.nodes), pd.DataFrame(edits.links))
        document, curves = with_scalings(document, edits.scalings)
        pools = sorted(edits.pools, key=lambda pool: pool.node)
        document = with_pools(document, model.tables, pools, design.invert_down.tolist())
        document = as_designed(with_rows(document, "CURVES", curves))
        document = with_new_losses(document, edits.losses)
        if edits.least_duration:
            run_for(editor := Editor(document), edits.least_duration)
            document = editor.finish()
    if step and step != routing_step(model.tables.document):
        return with_routing_step(document, step)
    return document
