"""The dynamic programme, from the leaves of each tree down to its root.

A label is one way to lay a pipe and everything above it. It is kept unless another ends at least
as high, is no larger, and is no worse, where worse means a greater breach of the rules, and then
a greater cost. docs/method.md explains why that loses nothing.

It is one file because numba's cache does not notice a change to a function in another file.
"""

import math
from typing import Any

import numpy as np

from swmmopt.numerics.arrays import Floats, Ints
from swmmopt.numerics.compiled import allocates_nothing, compiled
from swmmopt.numerics.tolerances import ENGINE_LEAST_FALL, LEAST_FALL, LEVEL_TOLERANCE
from swmmopt.search import weights
from swmmopt.search.records import LIFT_HEADS, PriceGrid, Records

Record = Any

# Columns of labels. Stairs have the first three: the best that can be had at or above a level.
LEVEL, BREACH, COST, SIZE, START, WAY = range(COLUMNS := 6)
LAID, IN_PLACE, LIFTED = range(3)  # the ways
_SAME = 1e-7  # m
_MOST_FALLS = 24  # that are tried for a pipe which a mark holds down
_MOST_CHOICES = 6  # of over or under, in one pipe
_ABOVE_A_PUMP = 1e9  # the level of the stair that a lift station offers


def _steps(pipes: Records, *others: Any) -> float:
    sizes, starts, ends = others[3], others[6], others[7]
    each = 150 + 20 * (starts.shape[1] + 3) * ends.shape[1]
    return float(len(sizes) * (len(pipes) * each + 500 * (pipes["mark_count"] > 0).sum()))


@compiled("the search", _steps)
def solve(
    pipes: Records,
    ups: Records,
    downs: Records,
    options: Records,
    sizes: Floats,
    step: float,
    prices: PriceGrid,
    trial_starts: Floats,
    trial_ends: Floats,
    confined: bool,
    marks: Records,
) -> Floats:
    """Each pipe's label in the best design, or NaN throughout a tree that has none.

    Without trial levels, each pipe is laid as high and flat as the rules allow, and none gives
    way. With them (by pipe, descending), every pair is tried as well. `confined` keeps the ends
    within the trial levels. A pipe that itself could not be laid has a BREACH of infinity.
    """
    labels, wells = _lay_all(
        pipes, ups.copy(), downs.copy(), options, sizes, step, prices, marks,
        (trial_starts, trial_ends, confined), [np.empty((0, COLUMNS))][:0],
    )  # fmt: skip
    chosen = np.full((len(pipes), COLUMNS), np.nan)
    for row in range(len(pipes)):
        if len(labels[row]) == 0:
            chosen[row, BREACH] = np.inf
    for row in range(len(pipes)):
        if len(labels[row]) == 0 and pipes[row]["below"] >= 0:
            chosen[pipes[row]["below"], BREACH] = np.nan
    _trace_back(pipes, options, sizes, labels, wells, chosen)
    return chosen


@compiled("the search for layouts")
def resume(
    pipes: Records,
    ups: Records,
    downs: Records,
    options: Records,
    sizes: Floats,
    step: float,
    prices: PriceGrid,
    known: Floats,
    counts: Ints,
    marks: Records,
) -> tuple[Floats, Ints]:
    """Every label of the other pipes, given those of the first. Both stand end to end."""
    given, first = [np.empty((0, COLUMNS))][:0], 0
    for count in counts:
        given.append(known[first : first + count])
        first += count
    none = np.empty((len(pipes), 0))
    trials = (none, none, len(pipes) < 0)  # a literal False would be compiled for separately
    labels, _ = _lay_all(pipes, ups, downs, options, sizes, step, prices, marks, trials, given)
    found = np.zeros(len(pipes) - len(counts), dtype=np.int64)
    for row in range(len(found)):
        found[row] = len(labels[len(counts) + row])
    joined, first = np.empty((found.sum(), COLUMNS)), 0
    for branch in labels[len(counts) :]:
        for label in branch:
            _copy(label, joined[first])
            first += 1
    return joined, found


def _lay_all(
    pipes: Records,
    ups: Records,
    downs: Records,
    options: Records,
    sizes: Floats,
    step: float,
    prices: PriceGrid,
    marks: Records,
    trials: tuple[Floats, Floats, bool],
    labels: list[Floats],
) -> tuple[list[Floats], Floats]:
    """Goes on from the labels that there are. Also returns each lift station's lowest inlet."""
    count = len(pipes)
    first_above, next_above = np.full(count, -1), np.full(count, -1)
    wells = np.full(count, -np.inf)
    for row in range(count):
        if row == len(labels):
            branches, binding = labels[:0], [True][:0]
            above = first_above[row]
            while above >= 0:
                branches.append(labels[above])
                binding.append(pipes[above]["binds"])
                above = next_above[above]
            first = pipes[row]["first_mark"]
            own = marks[first : first + pipes[row]["mark_count"]]
            site = (pipes[row], ups[row], downs[row], step, prices, own)
            tried = (trials[0][row], trials[1][row], trials[2])
            lift, wells[row] = _lift(pipes[row], ups[row], sizes, branches)
            labels.append(_lay(site, options[row], sizes, branches, binding, lift, tried))
        below = pipes[row]["below"]
        if below >= 0:
            next_above[row] = first_above[below]
            first_above[below] = row
    return labels, wells


def _lift(pipe: Record, up: Record, sizes: Floats, branches: list[Floats]) -> tuple[Floats, float]:
    """The one stair that a pump offers, if there may be one, and the level of its lowest inlet."""
    best, well = np.full((1, 3), np.inf), -np.inf
    if not pipe["may_lift"] or len(branches) == 0:
        return best[:0], well
    stairs = _open_stairs()
    for branch in branches:
        stairs = _add(stairs, _stairs(branch, pipe, sizes, -1, len(sizes), 0.0))
    for stair in stairs:
        stair[COST] += np.rint(_lift_price(pipe, up["anchor"] - stair[LEVEL]))
        if _better(stair, best[0]):
            _copy(stair, best[0])
    well, best[0, LEVEL] = best[0, LEVEL], _ABOVE_A_PUMP
    return best[: len(stairs)], well


def _lift_price(pipe: Record, head: float) -> float:
    k = 0
    while k < len(LIFT_HEADS) - 2 and LIFT_HEADS[k + 1] < head:
        k += 1
    along = max(head - LIFT_HEADS[k], 0.0) / (LIFT_HEADS[k + 1] - LIFT_HEADS[k])
    return float(pipe["lift_price"][k] * (1 - along) + pipe["lift_price"][k + 1] * along)


def _lay(
    site: Any,
    options: Records,
    sizes: Floats,
    branches: list[Floats],
    binding: list[bool],
    lift: Floats,
    trials: tuple[Floats, Floats, bool],
) -> Floats:
    """One pipe's labels, highest first, from those of the branches that drain into it."""
    pipe, up, down, step, prices, marks = site
    is_plain = len(marks) == 0 and pipe["fall_step"] == 0
    largest_above = 0.0
    for branch in branches:
        for label in branch:
            largest_above = max(largest_above, label[SIZE])

    labels, front, stairs, settled = (
        np.empty((0, COLUMNS)),
        np.empty((0, COLUMNS)),
        _open_stairs(),
        False,
    )
    in_place = stairs
    for size in range(len(sizes)):
        option = options[size]
        may_stay = option["place_cost"] < np.inf and not pipe["is_head"]
        if (option["allowed"] or may_stay) and not settled:
            joining = (branches, binding, pipe, sizes, size, option["follows"], lift)
            stairs = in_place = _joined(joining, pipe["fill"])
            if may_stay and pipe["fill"] > 0:
                in_place = _joined(joining, 0.0)
            settled = size >= largest_above and not (pipe["by_invert"] or pipe["below_orifice"])
        if not (option["allowed"] or may_stay) or len(stairs) == 0:
            continue
        _fix_crown(up, sizes[size])
        _fix_crown(down, sizes[size])
        laying = (pipe, up, down, option, size, sizes[size], step, (prices, marks))
        if not option["allowed"]:
            laid = labels[:0]
        elif pipe["pinned"]:
            laid = _lay_pinned(laying, stairs)
        elif len(trials[1]) == 0:
            laid = _lay_flattest(laying, stairs) if is_plain else _lay_by_fall(laying, stairs)
        else:
            laid = _lay_trials(laying, stairs, trials[0], trials[1], trials[2])
            if not is_plain:
                laid = _interleave(laid, _lay_by_fall(laying, stairs))
        if may_stay:
            laid = _interleave(laid, _leave_in_place(laying, in_place))
        worth_keeping = _undominated(laid, front)
        if len(worth_keeping):
            labels = _interleave(labels, worth_keeping)
            front = _undominated(labels, front[:0])
    return labels


def _joined(joining: Any, fill: float) -> Floats:
    """What all the branches offer to a pipe of one size, in which the water stands this high."""
    branches, binding, pipe, sizes, size, follows, lift = joining
    stairs = _open_stairs()
    for i, branch in enumerate(branches):
        largest = follows if binding[i] else len(sizes)
        stairs = _add(stairs, _stairs(branch, pipe, sizes, size, largest, fill))
    return _with_lift(stairs, lift, pipe["must_lift"] and len(branches) > 0)


def _fix_crown(end: Record, diameter: float) -> None:
    if not np.isnan(end["fixed_invert"]):
        end["anchor"] = end["fixed_crown"] = end["fixed_invert"] + diameter


def _with_lift(stairs: Floats, lift: Floats, alone: bool) -> Floats:
    if alone or len(lift) == 0:
        return lift if alone else stairs
    both, count = np.empty((len(stairs) + 1, 3)), 1
    _copy(lift[0], both[0])
    for stair in stairs:
        # A pump that gains nothing is not built.
        if not _better(lift[0], stair):
            _copy(stair, both[count])
            count += 1
    return both[:count]


def _trace_back(
    pipes: Records,
    options: Records,
    sizes: Floats,
    labels: list[Floats],
    wells: Floats,
    chosen: Floats,
) -> None:
    for row in range(len(pipes) - 1, -1, -1):
        below, lowest, follows, diameter = pipes[row]["below"], -np.inf, len(sizes), 0.0
        fill = 0.0
        if below >= 0:
            if np.isnan(chosen[below, SIZE]):
                continue
            size = int(chosen[below, SIZE])
            lowest = -np.inf if pipes[below]["pinned"] else chosen[below, START]
            follows = options[below, size]["follows"] if pipes[row]["binds"] else len(sizes)
            diameter, fill = sizes[size], pipes[below]["fill"] * (chosen[below, WAY] != IN_PLACE)
            if chosen[below, WAY] == LIFTED or pipes[below]["must_lift"]:
                lowest, follows, diameter = wells[below], len(sizes), 0.0
        best = _best_above(labels[row], pipes[below], sizes, diameter, lowest, follows, fill)
        if best >= 0:
            _copy(labels[row][best], chosen[row])


def _best_above(
    labels: Floats,
    below: Record,
    sizes: Floats,
    diameter: float,
    start: float,
    follows: int,
    fill: float,
) -> int:
    """Which of these labels best drains into a pipe of this diameter and start, or -1."""
    best = -1
    for index, label in enumerate(labels):
        fits = (
            label[SIZE] <= follows and _join(label, below, sizes, diameter, fill) >= start - _SAME
        )
        if fits and (best < 0 or _better(label, labels[best])):
            best = index
    return best


best_above = compiled()(_best_above)


@allocates_nothing
def _better(one: Floats, other: Floats) -> bool:
    if one[BREACH] != other[BREACH]:
        return bool(one[BREACH] < other[BREACH])
    return bool(one[COST] < other[COST])


@allocates_nothing
def _copy(source: Floats, target: Floats) -> None:
    # A slice assignment would do, but takes seconds to compile.
    for column in range(len(target)):
        target[column] = source[column]


@allocates_nothing
def _join(label: Floats, pipe: Record, sizes: Floats, diameter_below: float, fill: float) -> float:
    """The highest crown of the pipe below, which `pipe` is. Its invert never rises.

    A wet well has no diameter, and the level is then the invert that arrives.
    """
    if pipe["is_head"]:
        return float(label[LEVEL])
    inverts_level = label[LEVEL] - sizes[int(label[SIZE])] + diameter_below
    if diameter_below == 0:
        return float(inverts_level)
    if pipe["below_orifice"]:
        by_depth = label[LEVEL] - pipe["pool_depth"] + diameter_below
        return float(min(label[LEVEL] - pipe["least_drop"], inverts_level, by_depth))
    if pipe["by_invert"]:
        drowns_none = label[LEVEL] + (1 - fill) * diameter_below
        return float(min(inverts_level - pipe["least_drop"], drowns_none))
    return float(min(label[LEVEL] - pipe["least_drop"], inverts_level))


def _open_stairs() -> Floats:
    stairs = np.zeros((1, 3))
    stairs[0, LEVEL] = np.inf
    return stairs


def _stairs(
    labels: Floats, pipe: Record, sizes: Floats, size: int, follows: int, fill: float
) -> Floats:
    """What one incoming pipe offers to a pipe of this size below it, or at -1 to a wet well."""
    diameter = sizes[size] if size >= 0 else 0.0
    steps, count = np.empty((len(labels), 3)), 0
    for label in labels:
        if label[SIZE] <= follows:
            # Labels come highest first, and only a join at the inverts can disturb that.
            level, place = _join(label, pipe, sizes, diameter, fill), count
            while place > 0 and steps[place - 1, LEVEL] < level:
                _copy(steps[place - 1], steps[place])
                place -= 1
            _copy(label, steps[place])
            steps[place, LEVEL] = level
            count += 1
    return _undominated(steps[:count], steps[:0])


def _add(one: Floats, other: Floats) -> Floats:
    """The stairs of two branches that meet."""
    total, count, i, j = np.empty((len(one) + len(other), 3)), 0, 0, 0
    while i < len(one) or j < len(other):
        level = max(
            one[i, LEVEL] if i < len(one) else -np.inf,
            other[j, LEVEL] if j < len(other) else -np.inf,
        )
        i += i < len(one) and one[i, LEVEL] >= level - _SAME
        j += j < len(other) and other[j, LEVEL] >= level - _SAME
        if i > 0 and j > 0:
            total[count, LEVEL] = level
            total[count, BREACH] = one[i - 1, BREACH] + other[j - 1, BREACH]
            total[count, COST] = one[i - 1, COST] + other[j - 1, COST]
            count += 1
    return total[:count]


def _interleave(one: Floats, other: Floats) -> Floats:
    both, i, j = np.empty((len(one) + len(other), COLUMNS)), 0, 0
    for label in both:
        if j == len(other) or (i < len(one) and one[i, LEVEL] >= other[j, LEVEL] - _SAME):
            _copy(one[i], label)
            i += 1
        else:
            _copy(other[j], label)
            j += 1
    return both


def _undominated(labels: Floats, front: Floats) -> Floats:
    """The labels that no higher one beats, here or in the front. Both lists descend by level."""
    kept, count, passed = np.empty(labels.shape), 0, 0
    for label in labels:
        while passed < len(front) and front[passed, LEVEL] >= label[LEVEL] - _SAME:
            passed += 1
        if passed > 0 and not _better(label, front[passed - 1]):
            continue
        if count > 0:
            if not _better(label, kept[count - 1]):
                continue
            count -= kept[count - 1, LEVEL] <= label[LEVEL] + _SAME
        _copy(label, kept[count])
        count += 1
    return kept[:count]


def _lay_pinned(laying: Any, stairs: Floats) -> Floats:
    _, up, down, _, _, diameter, _, _ = laying
    laid = np.empty((1, COLUMNS))
    _label(laying, stairs[-1], up["old_invert"] + diameter, down["old_invert"] + diameter, laid[0])
    return laid


def _leave_in_place(laying: Any, stairs: Floats) -> Floats:
    """The label of a pipe on its old inverts. START is the level it asks of the pipes above."""
    pipe, up, down, option, size, diameter, _, _ = laying
    laid, count = np.empty((1, COLUMNS)), 0
    start, end = pipe["place_line"] + diameter, down["old_invert"] + diameter
    height = diameter - option["idle_height"] + _SAME
    is_drowned = (
        down["old_invert"] + height < down["water"] or up["old_invert"] + height < up["water"]
    )
    breach = option["place_breach"] + weights.BACKWATER * is_drowned
    if option["place_cost"] > 0:
        breach += _breach_of_marks(laying, up["old_invert"] + diameter, end)
    if pipe["is_held"]:
        for limits, crown in ((up, up["old_invert"] + diameter), (down, end)):
            breach += weights.DROP * _excess(
                _drop_missed_by(laying, limits, crown) - LEVEL_TOLERANCE
            )
    breach = np.ceil(breach)
    for stair in stairs:
        if stair[LEVEL] >= start - _SAME and (stair[LEVEL] != _ABOVE_A_PUMP or pipe["must_lift"]):
            label, count = laid[0], 1
            label[LEVEL], label[SIZE], label[START], label[WAY] = end, size, start, IN_PLACE
            label[BREACH], label[COST] = stair[BREACH] + breach, stair[COST] + option["place_cost"]
    return laid[:count]


def _lay_flattest(laying: Any, stairs: Floats) -> Floats:
    _, up, down, option, _, diameter, step, _ = laying
    fall = max(option["fall_for_flow"], option["least_fall"], LEAST_FALL)
    highest_end = _snap(down, _ruled_ceiling(laying, down), step)
    highest_start = min(_ruled_ceiling(laying, up), highest_end + option["most_fall"])
    laid, count = np.empty((len(stairs), COLUMNS)), 0
    for i, stair in enumerate(stairs):
        if i + 1 < len(stairs) and stairs[i + 1, LEVEL] >= highest_start:
            continue
        start = _snap(up, min(stair[LEVEL], highest_start), step)
        end = min(_snap(down, start - fall, step), highest_end)
        if min(start - up["lowest_invert"], end - down["lowest_invert"]) < diameter - _SAME:
            break
        _label(laying, stair, start, end, laid[count])
        count += laid[count, BREACH] == stair[BREACH]
    return laid[:count]


def _lay_by_fall(laying: Any, stairs: Floats) -> Floats:
    """As _lay_flattest, for a pipe that has marks, or whose fall comes in steps.

    For each fall the highest place is the best. But a greater fall may let the start rise at the
    price of a lower end, and so every fall is tried that does.
    """
    pipe, up, down, option, _, diameter, step, (_, marks) = laying
    unit, top_end = pipe["fall_step"], _snap(down, _ruled_ceiling(laying, down), step)
    least = max(option["fall_for_flow"], option["least_fall"], LEAST_FALL)
    top = min(_ruled_ceiling(laying, up), top_end + option["most_fall"])
    choices = 0
    for mark in marks:
        choices += -np.inf < mark["below"] and mark["above"] < np.inf and choices < _MOST_CHOICES
    laid, count, label = np.empty((8, COLUMNS)), 0, np.empty(COLUMNS)
    for over in range(1 << choices):
        lines = _lines_below(marks, over, option["wall"])
        highest_start, for_top_end = _snap(up, top, step), top - top_end
        for i in range(len(marks)):
            for_top_end = min(for_top_end, (lines[i] - top_end) / max(1 - marks[i]["along"], 1e-9))
        for i, stair in enumerate(stairs):
            start = _snap(up, min(stair[LEVEL], highest_start), step)
            cheaper_start = stairs[i + 1, LEVEL] if i + 1 < len(stairs) else -np.inf
            if cheaper_start >= start - _SAME:
                continue
            for_start = start - top_end
            for j in range(len(marks)):
                for_start = max(for_start, (start - lines[j]) / max(marks[j]["along"], 1e-9))
            last = max(min(for_start, option["most_fall"], start - down["depth_line"]), least)
            first = min(max(min(for_top_end, start - top_end), least), last)
            spacing = unit if unit > 0 else step
            low, high = int(np.floor(first / spacing)) - 1, int(np.ceil(last / spacing)) + 1
            if pipe["has_one_step"]:
                low = high = 1
            elif unit == 0 and last == least:
                low = high = low + 1
            stride = max((high - low) // _MOST_FALLS, 1)
            for number in range(high, low - stride, -stride):
                fall = max(number, low, 1) * spacing
                here, end = _placed(
                    laying, lines, start, top_end, fall if unit > 0 else max(fall, least), least
                )
                if here < cheaper_start - step:  # and with less fall it would be lower still
                    break
                if here <= cheaper_start + _SAME or end - diameter < down["lowest_invert"] - _SAME:
                    continue
                _label(laying, stair, here, end, label)
                if label[BREACH] == stair[BREACH] and here - diameter > up["lowest_invert"] - _SAME:
                    laid, count = _inserted(laid, count, label), count + 1
    return laid[:count]


def _lines_below(marks: Records, over: int, wall: float) -> Floats:
    """The highest crown at each mark. Each bit of `over` frees one that may be passed above."""
    lines, choice = np.full(len(marks), np.inf), 0
    for i, mark in enumerate(marks):
        if mark["below"] > -np.inf:
            is_choice = mark["above"] < np.inf and choice < _MOST_CHOICES
            if not (is_choice and (over >> choice) & 1):
                lines[i] = mark["below"] - wall
            choice += is_choice
    return lines


@allocates_nothing
def _placed(
    laying: Any, lines: Floats, start: float, top_end: float, fall: float, least: float
) -> tuple[float, float]:
    """The highest crowns on the lattice that have about this fall, and keep under the lines."""
    pipe, up, down, _, _, _, step, (_, marks) = laying
    is_stepped = pipe["fall_step"] > 0
    slack = step / 2 if is_stepped else 0.0
    highest = min(start, top_end + fall + slack)
    for i in range(len(marks)):
        highest = min(highest, lines[i] + marks[i]["along"] * (fall + slack))
    start = _snap(up, highest, step) + step
    for _ in range(3):
        start -= step
        bound = top_end
        for i in range(len(marks)):
            if marks[i]["along"] > 0:
                bound = min(bound, start + (lines[i] - start) / marks[i]["along"])
        end = _snap(down, start - fall + slack if is_stepped else min(bound, start - least), step)
        if end <= bound + _SAME:
            break
    return start, end


def _inserted(labels: Floats, count: int, label: Floats) -> Floats:
    """The first `count` labels and this one, highest first, with room for more."""
    if count == len(labels):
        labels = np.concatenate((labels, labels))
    while count > 0 and labels[count - 1, LEVEL] < label[LEVEL]:
        _copy(labels[count - 1], labels[count])
        count -= 1
    _copy(label, labels[count])
    return labels


def _lay_trials(
    laying: Any, stairs: Floats, trial_starts: Floats, trial_ends: Floats, confined: bool
) -> Floats:
    """Keeps two labels in each band between trial ends: the highest and the best."""
    pipe, up, down, option, _, diameter, step, _ = laying
    top_start, top_end = _ceiling(up, diameter), _ceiling(down, diameter)
    ruled_end = _snap(down, _ruled_ceiling(laying, down), step)
    lowest_end = down["lowest_invert"] + diameter
    if confined:
        top_start, top_end = min(top_start, trial_starts[0]), min(top_end, trial_ends[0])
        lowest_end = max(lowest_end, trial_ends[-1])
    lowest_end, top_end = _snap_up(down, lowest_end, step), _snap(down, top_end, step)
    falls = (
        LEAST_FALL,
        max(option["fall_for_flow"], LEAST_FALL),
        max(option["fall_for_flow"], option["least_fall"], LEAST_FALL),
    )
    least_fall, most_fall = (
        (falls[2], option["most_fall"]) if pipe["is_strict"] else (falls[0], np.inf)
    )
    marks = (
        up["cover_line"] - option["wall"],
        _ruled_ceiling(laying, up),
        ruled_end + option["most_fall"],
    )
    starts = np.concatenate((stairs[:, LEVEL], trial_starts, np.array(marks)))
    ends = np.concatenate((np.empty(7), trial_ends))
    to_drop = down["least_drop_line"] + diameter * pipe["by_invert"]
    ends[6] = _snap_up(down, max(down["water"] + option["idle_height"], to_drop), step)

    bands, label = np.full((2 * len(trial_ends) + 2, COLUMNS), np.inf), np.empty(COLUMNS)
    for number, wanted in enumerate(starts):
        start = starts[number] = _snap(up, min(wanted, top_start), step)
        if start > stairs[0, LEVEL] + _SAME or (confined and start < trial_starts[-1] - _SAME):
            continue
        if start - diameter < up["lowest_invert"] - _SAME or _is_among(start, starts[:number]):
            continue
        stair = 0
        while stair + 1 < len(stairs) and stairs[stair + 1, LEVEL] >= start - _SAME:
            stair += 1
        for i, fall in enumerate(falls):
            ends[i] = max(min(_snap(down, start - fall, step), top_end), lowest_end)
            ends[i + 3] = min(ends[i], ruled_end)
        low, high = max(lowest_end, start - most_fall), min(top_end, start - least_fall)
        for i, end in enumerate(ends):
            is_repeat = 0 < i < 6 and end == ends[i - 1]
            if pipe["fall_step"] > 0 and i != 3:  # one end stays off the steps, as a last resort
                steps = (start - end - step / 2) / pipe["fall_step"]
                whole = 1.0 if pipe["has_one_step"] else max(np.ceil(steps) - (i in (4, 5)), 1.0)
                end, is_repeat = (
                    _snap(down, start - whole * pipe["fall_step"] + step / 2, step),
                    False,
                )
            if low - _SAME <= end <= high + _SAME and not is_repeat:
                _label(laying, stairs[stair], start, end, label)
                _keep_in_band(label, bands, trial_ends)
    count = 0
    for label in bands:
        if label[LEVEL] < np.inf:
            _copy(label, bands[count])
            count += 1
    return bands[:count]


@allocates_nothing
def _is_among(level: float, levels: Floats) -> bool:
    for other in levels:  # noqa: SIM110 (numba compiles no generator)
        if other == level:
            return True
    return False


@allocates_nothing
def _keep_in_band(label: Floats, bands: Floats, trial_ends: Floats) -> None:
    """Store a label if it is the highest or the best in its band between two trial ends."""
    band = 0
    while band < len(trial_ends) and trial_ends[band] > label[LEVEL] + _SAME:
        band += 1
    highest, best = bands[2 * band], bands[2 * band + 1]
    if _better(label, best):
        _copy(label, best)
    rise = np.inf if highest[LEVEL] == np.inf else label[LEVEL] - highest[LEVEL]
    if rise > _SAME or (rise > -_SAME and _better(label, highest)):
        _copy(label, highest)


def _snap(end: Record, crown: float, step: float) -> float:
    return float(end["anchor"] + step * np.floor((crown - end["anchor"] + _SAME) / step))


def _snap_up(end: Record, crown: float, step: float) -> float:
    return float(end["anchor"] + step * np.ceil((crown - end["anchor"] - _SAME) / step))


def _ceiling(end: Record, diameter: float) -> float:
    """The highest crown at this end. Even where cover gives way, a pipe stays in the ground."""
    return float(min(end["highest_invert"] + diameter, end["highest_crown"]))


@allocates_nothing
def _ruled_ceiling(laying: Any, end: Record) -> float:
    pipe, _, _, option, _, diameter, _, _ = laying
    crown = min(_ceiling(end, diameter), end["cover_line"] - option["wall"], end["inlet_crown"])
    crown = min(
        crown, end["drop_line"] + diameter * pipe["by_invert"], end["outfall_line"] + diameter
    )
    return float(crown if np.isnan(end["fixed_crown"]) else min(crown, end["fixed_crown"]))


@allocates_nothing
def _label(laying: Any, stair: Floats, start: float, end: float, label: Floats) -> None:
    pipe, up, down, option, size, _, step, (prices, _) = laying
    fall = max(abs(start - end), ENGINE_LEAST_FALL)
    breach = _breach_at(laying, up, start) + _breach_at(laying, down, end)
    if pipe["mark_count"] > 0:
        breach += _breach_of_marks(laying, start, end)
    if pipe["fall_step"] > 0 and not pipe["pinned"]:
        whole = 1.0 if pipe["has_one_step"] else max(np.rint(fall / pipe["fall_step"]), 1.0)
        off = _excess(abs(fall - whole * pipe["fall_step"]) - step / 2)
        breach += (
            weights.FIXED_CROWN * off if pipe["has_one_step"] else weights.SLOPE_STEP * (off > 0)
        )
    if fall < option["fall_for_flow"] - _SAME:
        breach += weights.CAPACITY * (1 - math.sqrt(fall / option["fall_for_flow"]))
    if pipe["counts_misses"]:
        breach += _counted_misses(laying, start, end, fall)
    else:
        breach += _weighed_misses(laying, start, end, fall)

    cost = option["place_cost"]
    if not (pipe["is_head"] and cost < np.inf):
        cover_up = up["ground"] - min(start, up["price_line"])
        cover = (cover_up + down["ground"] - min(end, down["price_line"])) / 2
        cover += pipe["ground_rise"]
        cost = pipe["laid_length"] * _price(prices, prices.pipe[size], cover)
        cost += _price(prices, prices.manhole[size], cover_up)
    cost += option["change_price"]
    if pipe["damage"] > 0:
        # Capacity goes with the root of the fall.
        margin = 0.5 * math.log(fall / option["even_fall"]) / pipe["cv"]
        cost += pipe["damage"] * 0.5 * math.erfc(margin / math.sqrt(2))
    way = LIFTED if stair[LEVEL] == _ABOVE_A_PUMP else LAID
    label[LEVEL], label[SIZE], label[START], label[WAY] = end, size, start, way
    label[BREACH], label[COST] = stair[BREACH] + np.ceil(breach), stair[COST] + np.rint(cost)


@allocates_nothing
def _weighed_misses(laying: Any, start: float, end: float, fall: float) -> float:
    """Weigh a pipe's misses of velocity, depth and cover by their size."""
    pipe, up, down, option, _, diameter, _, _ = laying
    breach = 0.0
    if fall < option["least_fall"] - _SAME:
        # Enlarging a pinned pipe is worth its price only if that cures it.
        short = 1.0 if pipe["pinned"] else 1 - fall / option["least_fall"]
        breach += weights.VELOCITY * (short * short)
    if fall > option["most_fall"] + _SAME:
        over = 1 - option["most_fall"] / fall
        breach += weights.VELOCITY * (over * over)
    for limits, crown in ((up, start), (down, end)):
        breach += weights.DEPTH * _excess(limits["depth_line"] - crown + diameter)
        breach += weights.COVER * _excess(crown + option["wall"] - limits["cover_line"])
    return breach


@allocates_nothing
def _counted_misses(laying: Any, start: float, end: float, fall: float) -> float:
    """Count a pipe's misses of velocity, depth and cover, and weigh their size far less."""
    pipe, up, down, option, _, diameter, _, _ = laying
    slow = fast = 0.0
    if fall < option["least_fall"] - _SAME:
        slow = 1.0 if pipe["pinned"] else 1 - math.sqrt(fall / option["least_fall"])
    if fall > option["most_fall"] + _SAME:
        fast = 1 - math.sqrt(option["most_fall"] / fall)
    deep = _excess(max(up["depth_line"] - start, down["depth_line"] - end) + diameter)
    shallow = _excess(max(start - up["cover_line"], end - down["cover_line"]) + option["wall"])
    breach = 0.0
    for size in (slow, fast, deep, shallow):
        breach += (weights.MISS + weights.SIZE_OF_A_MISS * size) * (size > 0)
    return breach


@allocates_nothing
def _breach_of_marks(laying: Any, start: float, end: float) -> float:
    _, _, _, option, _, diameter, _, (_, marks) = laying
    breach = 0.0
    for mark in marks:
        crown = start + (end - start) * mark["along"]
        too_high = crown + option["wall"] - mark["below"]
        too_low = mark["above"] - (crown - diameter - option["wall"])
        breach += mark["weight"] * _excess(min(too_high, too_low))
    return breach


@allocates_nothing
def _drop_missed_by(laying: Any, end: Record, crown: float) -> float:
    pipe, _, _, _, _, diameter, _, _ = laying
    matched = crown - diameter * pipe["by_invert"]
    too_high = max(matched - end["drop_line"], crown - diameter - end["outfall_line"])
    return float(max(too_high, end["least_drop_line"] - matched))


@allocates_nothing
def _breach_at(laying: Any, end: Record, crown: float) -> float:
    option = laying[3]
    breach = weights.DROP * _excess(_drop_missed_by(laying, end, crown))
    breach += weights.FIXED_CROWN * _excess(abs(crown - end["fixed_crown"]))
    breach += weights.BACKWATER * (crown > end["inlet_crown"] + _SAME)
    return float(
        breach + weights.BACKWATER * (crown - option["idle_height"] < end["water"] - _SAME)
    )


def _excess(metres: float) -> float:
    # Rounded, or the weights would turn the noise of arithmetic into a preference.
    return float(np.rint(metres * 1e5) / 1e5) if metres > _SAME else 0.0


@allocates_nothing
def _price(prices: PriceGrid, row: Floats, cover: float) -> float:
    place = max((cover - prices.first_cover) / prices.spacing, 0.0)
    column = min(int(place), len(row) - 2)
    rise = row[column + 1] - row[column]
    if place > len(row):
        rise = max(rise, 0.0)
    return float(row[column] + rise * (place - column))


def unpack(chosen: Floats) -> tuple[Ints, Floats, Floats]:
    """The size of each chosen label, and its crowns at both ends."""
    return chosen[:, SIZE].astype(np.int64), chosen[:, START], chosen[:, LEVEL]
