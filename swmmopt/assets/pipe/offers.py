"""What each pipe of an existing network may become on its old levels."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from swmmopt.criteria.basis import DesignBasis
from swmmopt.network.design import Design
from swmmopt.numerics.arrays import Flags
from swmmopt.numerics.tolerances import LEVEL_TOLERANCE


def larger_in_place(basis: DesignBasis, may_grow: Flags) -> Iterator[Design]:
    """Yield these pipes at each larger size that stays buried, and with each count of barrels."""
    network, old = basis.network, basis.network.original
    listed = [(links, own.settings.criteria.diameters) for links, own in basis.by_rules]
    for size in sorted({size for _, sizes in listed for size in sizes}):
        fits = np.any([links for links, sizes in listed if size in sizes], axis=0) & may_grow
        fits &= (size > old.diameter + 1e-6) & (size <= network.headroom + LEVEL_TOLERANCE)
        fits &= size <= network.tallest_in_place + LEVEL_TOLERANCE
        yield replace(old, diameter=np.where(fits, size, old.diameter))
    for count in range(2, basis.settings.search.max_barrels + 1):
        barrels = np.where(may_grow, np.maximum(old.sections.barrels, count), old.sections.barrels)
        yield replace(old, sections=old.sections.with_barrels(barrels))
