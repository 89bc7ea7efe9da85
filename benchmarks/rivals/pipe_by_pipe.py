"""As design packages do: from the top down, each pipe is settled before the next is looked at.

Only the search is replaced. The rules, the routing and the engine's loop are swmmopt's.
"""

from functools import partial
from unittest.mock import patch

import numpy as np

from swmmopt.design import pipeline
from swmmopt.search import kernel
from swmmopt.search.kernel import COST, LEVEL, SIZE
from swmmopt.search.programme import Programme

# What a metre of depth at the lower end counts for, against the price of the pipe itself.
DEPTH_WEIGHTS = {"the shallowest": 1e6, "the cheapest": 0, **{w: w for w in (0.1, 0.3, 1, 3, 10)}}


class DeadEnd(Exception):
    """The pipes above have left no way to lay this one."""


class _Greedy(Programme):
    def __init__(self, prices, extent, weight):
        super().__init__(prices, extent)
        self._weight = weight

    def best(self, limits, *_):
        try:
            return self._laid(limits, backs_up=False)
        except DeadEnd:
            return self._laid(limits, backs_up=True)

    def _laid(self, limits, backs_up):
        """If it `backs_up`, it passes over each choice from which the outfall cannot be reached."""
        below, rows = limits.pipes["below"], np.arange(len(limits.links))
        chosen = np.empty((len(rows), kernel.COLUMNS))
        for row in rows:
            ways, _ = self._ways(limits, chosen, above := rows[below == row], [row])
            price = ways[:, COST] - chosen[above, COST].sum()
            invert = ways[:, LEVEL] - limits.sizes[ways[:, SIZE].astype(int)]
            open_ends = rows[(rows <= row) & (below > row)]
            for way in np.argsort(price / price.min(initial=np.inf) - self._weight * invert):
                chosen[row] = ways[way]
                if not backs_up or self._ways(limits, chosen, open_ends, rows[row + 1 :])[1].all():
                    break
            else:
                raise DeadEnd
        return chosen

    def _ways(self, limits, chosen, laid, to_lay):
        part = limits.of_rows(np.append(laid, to_lay))
        part.pipes["below"][-1:] = -1
        records = (part.pipes, part.ups, part.downs, part.options, part.sizes, part.step)
        return kernel.resume(*records, self.prices, chosen[laid], np.ones_like(laid), limits.marks)


def design(model, workers, weight):
    with patch("swmmopt.assets.sizing.Programme", partial(_Greedy, weight=weight)):
        return pipeline.run(model, True, workers)
