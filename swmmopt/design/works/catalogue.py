"""Every work that the assets offer in one model, and the file that a choice of them gives.

A choice is an array with the number of one option for each work.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from converters.inp.document import Document
from swmmopt.assets.asset import sized
from swmmopt.assets.kinds import assets_of
from swmmopt.assets.works import Change, Option, Survey, Work, by_cost
from swmmopt.design.writer import document_with
from swmmopt.model.model import Model
from swmmopt.network.design import Part
from swmmopt.numerics.arrays import Floats, Ints


class Catalogue:
    def __init__(self, model: Model, survey: Survey, kinds: tuple[str, ...] = ()) -> None:
        """With `kinds`, only the works of these kinds of `resize` are taken."""
        self.model, self._basis, self._assets = model, survey.found.basis, assets_of(model)
        by_part: dict[Part, Work] = {}
        for work in (work for asset in self._assets for work in asset.offers(survey)):
            if same := by_part.get(work.part):  # a pipe may be replaced, or have another beside it
                (work,) = by_cost(work.part, [*same.options[1:], *work.options[1:]])
            by_part[work.part] = work
        self.works = [work for work in by_part.values() if work.part.kind.startswith(kinds or "")]
        self.nothing: Ints = np.array([work.present for work in self.works], dtype=np.int64)
        self.costs: list[Floats] = [
            np.array([option.cost for option in work.options]) for work in self.works
        ]

    def __len__(self) -> int:
        return len(self.works)

    def built(self, choice: Ints) -> Iterator[tuple[Work, Option]]:
        for number in np.flatnonzero(choice != self.nothing).tolist():
            yield self.works[number], self.works[number].options[choice[number]]

    def cost(self, choice: Ints) -> float:
        return float(sum(option.cost for _, option in self.built(choice)))

    def changes(self, choice: Ints) -> list[Change]:
        return [change for _, option in self.built(choice) for change in option.changes]

    def document(self, choice: Ints) -> Document:
        design = old = self.model.network.original
        built = list(self.built(choice))
        if any(option.rung or option.diameter for _, option in built):
            diameter, barrels = old.diameter.copy(), old.sections.barrels.copy()
            for work, option in (pair for pair in built if pair[1].diameter):
                diameter[work.part.link], barrels[work.part.link] = option.diameter, option.barrels
            design = replace(old, diameter=diameter, sections=old.sections.with_barrels(barrels))
            rungs = {work.part: option.rung for work, option in built if option.rung}
            design = sized(self._basis, self._assets, design, rungs)
        document = document_with(self.model, self._assets, design)
        for asset in self._assets:
            document = asset.with_works(document, [option for _, option in built])
        return document
