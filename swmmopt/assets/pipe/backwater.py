"""Relief for a pipe that is drowned by the part-full pipe below it, and has no cover to rise."""

from typing import NamedTuple

import numpy as np

from swmmopt.assets.pipe.sensible_sizes import largest_over_water
from swmmopt.criteria.cover import cover_excused, highest_crown
from swmmopt.hydraulics.section import flow_at_fill
from swmmopt.numerics.arrays import Flags, Floats
from swmmopt.numerics.tolerances import CLEARANCE, LEVEL_TOLERANCE
from swmmopt.verdict.assessment import Assessment

_MOST_GROWTH = 2.5  # times the capacity; beyond this a lower crown is the cheaper relief


class Relief(NamedTuple):
    """What would relieve each drowned pipe: more capacity in the link below, or a lower crown
    there.
    """

    growth: Floats
    highest_crown: Floats
    least_diameter: Floats  # of the drowned pipe itself


def relief(assessment: Assessment, drowned: Flags) -> Relief:
    basis, design = assessment.basis, assessment.design
    scope, links = basis.scope, basis.network.links
    found = Relief(np.ones(len(links)), np.full(len(links), np.inf), np.zeros(len(links)))
    can_grow = scope.size_free | scope.may_grow
    largest = np.minimum(largest_over_water(basis, assessment.load), basis.network.tallest_in_place)
    with_cover = highest_crown(basis)[links.down]
    cover_line = with_cover + cover_excused(basis) * can_grow
    # Where its cover is excused, a crown rises only by a larger size, which must stay sensible.
    sizes = np.append(0, basis.settings.criteria.diameters)
    room = np.minimum(cover_line - design.invert_down, largest) + LEVEL_TOLERANCE
    listed = sizes[(np.searchsorted(sizes, room, "right") - 1).clip(0)]
    highest = np.maximum(with_cover, np.minimum(cover_line, design.invert_down + listed))
    for storm, diagnosis in assessment.diagnoses.items():
        for link in np.flatnonzero(
            drowned & diagnosis.drowned & (not storm.allows_surcharge)
        ).tolist():
            node, below = links.down[link], diagnosis.of_link[link].link
            level, crown = diagnosis.water_level[node], design.crown_down[link]
            can_rise = scope.can_change[link] and level + CLEARANCE <= highest[link]
            if can_rise or below < 0 or links.up[below] != node or not scope.can_change[below]:
                continue
            # On fixed levels and short of cover anyway, it may grow for as long as it is buried.
            is_short = not scope.levels_free[link] and crown > cover_line[link] + LEVEL_TOLERANCE
            to_clear = level + CLEARANCE - design.invert_down[link]
            if is_short and scope.size_free[link] and to_clear <= largest[link]:
                found.least_diameter[link] = to_clear
                continue
            depths = np.array([level, crown]) - design.invert_up[below]
            now, wanted = flow_at_fill(depths / design.diameter[below])
            if now < wanted * _MOST_GROWTH:
                found.growth[below] = max(found.growth[below], 1.03 * now / wanted)
            elif scope.levels_free[below] and design.crown_up[below] > crown + CLEARANCE:
                found.highest_crown[below] = min(found.highest_crown[below], crown)
    return found
