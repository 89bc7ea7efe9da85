"""The records that the compiled search reads: of a pipe, each of its ends, and each size."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from swmmopt.numerics.arrays import Floats

Records = NDArray[Any]

# From the lowest inlet up to the crown that leaves, at which a pump is priced.
LIFT_HEADS = np.array([0.0, 1, 2, 3, 4, 5, 6, 8, 10, 12, 16, 24, 40, 200])


class PriceGrid(NamedTuple):
    """Prices by size and cover, since compiled code cannot call a user's formula.

    Their unit is so small that whole numbers of it will do.
    Sums of whole numbers are exact, so the order of a file's rows cannot break a tie.
    """

    pipe: Floats  # per metre
    manhole: Floats
    first_cover: float
    spacing: float
    unit: float
    rises_with_depth: bool


END = np.dtype(
    [
        ("ground", float),
        ("anchor", float),  # crowns lie a whole number of level steps from here
        ("old_invert", float),
        ("highest_invert", float),  # this and the next never give way
        ("lowest_invert", float),
        ("highest_crown", float),  # nor does this, which keeps the pipe in the ground
        ("cover_line", float),  # the highest crown
        ("depth_line", float),  # the lowest invert
        ("inlet_crown", float),  # a higher crown could drown a kept conduit, or lift the head
        ("water", float),  # a level that the crown should clear
        ("fixed_crown", float),
        ("fixed_invert", float),  # which fixes a crown for each size
        ("price_line", float),  # the highest that the pipe will lie, where levels are heads
        ("drop_line", float),  # the highest crown, or invert if those are matched
        ("least_drop_line", float),  # likewise the lowest, to drop into a pipe that stays
        ("outfall_line", float),  # the highest invert, for the drop into an outfall
    ]
)
PIPE = np.dtype(
    [
        ("below", np.int64),  # row of the pipe that it drains into, or -1
        ("laid_length", float),  # of all barrels
        ("pinned", bool),  # keeps its inverts
        ("binds", bool),  # pipes below it may not be smaller
        ("by_invert", bool),  # the pipe below matches its invert rather than its crown
        ("fill", float),  # if it is relaid: the water in it, which must stay below the crowns above
        ("node", np.int64),  # that it leaves
        ("rise_at_split", float),
        ("place_line", float),  # the lowest that pipes above may end, if it stays in place
        ("is_held", bool),  # if it stays in place, its drops still bind
        ("is_head", bool),  # its levels are heads; see assets/pipe/heads.py
        ("is_strict", bool),  # known to need no rule to give way
        ("counts_misses", bool),  # as few rules as possible give way, and not each by little
        ("least_drop", float),
        ("below_orifice", bool),
        ("pool_depth", float),  # the least, from the crowns above to its invert
        ("may_lift", bool),  # a pump may raise what arrives, so that this pipe starts anew
        ("must_lift", bool),
        ("lift_price", float, LIFT_HEADS.shape),
        ("damage", float),  # in the unit of the price grid
        ("cv", float),  # of load and capacity together
        ("ground_rise", float),  # of the mean ground along it, above that of its two ends
        ("fall_step", float),  # its fall is a multiple of this, unless that is 0
        ("has_one_step", bool),  # its slope is fixed
        ("first_mark", np.int64),
        ("mark_count", np.int64),
    ]
)
# A place along a pipe where its outside must lie below one level, or else above another.
MARK = np.dtype(
    [
        ("along", float),  # as a part of its length
        ("below", float),
        ("above", float),
        ("weight", float),
    ]
)
OPTION = np.dtype(
    [
        ("allowed", bool),
        ("follows", np.int64),  # the largest size that may drain into this one
        ("fall_for_flow", float),
        ("least_fall", float),  # to keep it clean
        ("most_fall", float),
        ("even_fall", float),  # at which the risk is one half
        ("wall", float),
        ("idle_height", float),  # of this size, which does not count towards clearing water
        ("place_cost", float),  # on its existing inverts, in a retrofit or if held; else infinite
        ("place_breach", float),
        ("place_barrels", np.int64),
        ("change_price", float),  # on top of its own, where it is held or replaces a pipe
    ]
)
