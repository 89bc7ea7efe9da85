"""What must hold for any mixture of features. Each function yields what it finds wrong."""

import numpy as np

import swmmopt
from tests.support.gui import saved_in_the_gui
from tests.support.second_opinion import continuity_error, engine_report, rows, table

_RENAMED = {"B": "Renamed_node", "PB": "Renamed_pipe"}
_ROUNDING = 0.012  # in the engine's report, in the model's unit


def examined(job):
    """The design of this `Mixture`, and a sentence for each property that it breaks."""
    output = job.folder / "designed.inp"
    result = swmmopt.optimize(job.path, job.settings, output=output)
    original = job.path if "retrofit" in job.features else None
    faults = [
        *_disagreements(result, job.settings, original, _RENAMED),
        *_instability(job, result, output),
    ]
    return result, faults + list(false_pass(job, result) if result.passed else ())


def _disagreements(result, settings, original, renamed=None):
    saved = (output := result.files[0]).with_name("saved.inp")
    saved.write_text(saved_in_the_gui(output.read_text("utf-8"), renamed), "utf-8")
    for path in (output, saved):
        checked = swmmopt.check(path, settings, original=original)
        if (checked.passed, checked.verified) != (result.passed, result.verified):
            yield f"check of {path.name} gives another verdict"
        if abs(checked.cost - result.cost) > 0.01:
            yield f"check of {path.name} costs {checked.cost:.2f}, and not {result.cost:.2f}"
        if different := _misses(checked) ^ _misses(result):
            yield f"check of {path.name} differs in {sorted(different)}"


def _misses(result):
    found = result.to_dict()
    return {
        (
            kind,
            _RENAMED.get(one["object"], one["object"]),
            one["rule"],
            str(one["storm"]),
            one["value"],
        )
        for kind in ("violations", "advisories")
        for one in found[kind]
    }


def _instability(job, result, output):
    again = swmmopt.optimize(output, job.settings, output=job.folder / "again.inp")
    if again.cost > result.cost + 0.01 or len(again.violations) > len(result.violations):
        yield f"a second design is dearer or worse: {again!r} after {result!r}"
    is_changed = again.files[0].read_bytes() != output.read_bytes()
    if is_changed and not (again.passed and again.cost < result.cost):
        yield "a second design changes the file, and is no cheaper design that passes"


def false_pass(job, result):
    """Holds a design that passed to the job's own figures, with none of swmmopt's code."""
    backed_up = {
        one["object"] for one in result.to_dict()["advisories"] if one["rule"] == "surcharge"
    }
    for storm in result.to_dict()["storms"]:
        result.write(path := job.folder / "storm.inp", storm=storm["name"])
        report, text = engine_report(path), path.read_text("ascii")
        if "No nodes were flooded" not in report or abs(continuity_error(report)) > 5:
            yield f"storm {storm['name']} floods, or loses water"
        is_strict = not storm["name"].startswith(("rare", "tide"))
        if is_strict and (full := set(table(report, "Conduit Surcharge Summary")) - backed_up):
            yield f"storm {storm['name']} surcharges {full}"
        levels = table(report, "Node Depth Summary")
        for name, (floor, depth, *_) in _manholes(text).items():
            highest = float(floor) + float(depth) - job.foot * (not is_strict)
            if float(levels[name][3]) > highest + _ROUNDING:
                yield f"storm {storm['name']} stands too high at {name}"
        peak = float(table(report, "Outfall Loading Summary")["Out"][2]) / job.cfs
        if peak > getattr(job, "max_flow", np.inf) + 0.02:
            yield f"storm {storm['name']} releases {peak} cfs"
        if "overflows" in job.features and storm == result.to_dict()["storms"][0]:
            # The report has three decimals of a million gallons, or of a million litres.
            unit = 133_680 if job.foot == 1 else 35_315
            spilled = float(table(report, "Outfall Loading Summary")["River"][3]) * unit
            if spilled > job.max_overflow + unit / 2000:
                yield f"the overflow spills {spilled:.0f} ft3"
    yield from _geometry_faults(job, text)


def _manholes(text):
    return {name: row for name, row in rows(text, "JUNCTIONS").items() if not _is_a_gutter(name)}


def _is_a_gutter(name):
    return name.partition("_")[2].startswith(("gutter", "curb", "street", "bypass"))


def _geometry_faults(job, text):
    for name, (floor, depth, *_) in _manholes(text).items():
        x = float(rows(text, "COORDINATES")[name][0]) / job.foot
        ground = job.ground.get(name.removesuffix("_out"), job.surface(x))
        if abs((float(floor) + float(depth)) / job.foot - ground) > 0.01:
            yield f"the rim of {name} is not the ground"
    old = _pipes(job, job.path.read_text("ascii"))
    for name, (xs, inverts, size, barrels) in _pipes(job, text).items():
        old_xs, old_inverts, *old_section = old[name.partition("_")[0]]
        is_relaid = not np.allclose(inverts, np.interp(xs, old_xs, old_inverts), 0, 1e-3)
        is_new_work = is_relaid or [size, barrels] != old_section or "retrofit" not in job.features
        along = np.linspace(*xs, 50)
        along = along[
            along < job.at["Out"][0] - 17 if "terrain" in job.features else along <= job.at["N3"][0]
        ]
        cover = job.surface(along) - np.interp(along, xs, inverts) - size
        least = job.cover.get(name.partition("_")[0], 2.95)
        if (is_relaid or "retrofit" not in job.features) and (cover < least - 0.01).any():
            yield f"{name} has {cover.min():.2f} ft of cover"
        for x, top, bottom in job.utilities:
            invert = np.interp(x, xs, inverts)
            if (
                is_new_work
                and xs[0] <= x <= xs[1]
                and max(bottom - invert - size, invert - top) < 0.99
            ):
                yield f"{name} is too near the utility at {x}"


def _pipes(job, text):
    """Of each pipe of the trunk, in feet: the x and the invert of its ends, size and barrels."""
    nodes = rows(text, "JUNCTIONS") | rows(text, "STORAGE") | rows(text, "OUTFALLS")
    places, sections, found = rows(text, "COORDINATES"), rows(text, "XSECTIONS"), {}
    for name, (first, second, _, _, *offsets) in rows(text, "CONDUITS").items():
        if _is_a_gutter(name):
            continue
        ends = []
        for node, offset in zip((first, second), offsets, strict=False):
            floor = float(nodes[node][0])
            invert = floor if offset == "*" else float(offset) + floor * (job.offsets == "DEPTH")
            ends.append((float(places[node.removesuffix("_out")][0]), invert))
        xs, inverts = np.transpose(sorted(ends)) / job.foot
        size, barrels = float(sections[name][1]) / job.foot, [*sections[name], "1"][5]
        if name[1].isdigit():
            found[name] = (xs, inverts, size, int(barrels))
    return found


def designed_and_checked(path, settings=None, **options):
    """The result of `optimize`, once `check` has agreed with it, before and after the GUI."""
    result = swmmopt.optimize(path, settings, output=path.with_name("designed.inp"), **options)
    is_retrofit = (settings or {}).get("search", {}).get("retrofit")
    assert not list(_disagreements(result, settings, path if is_retrofit else None))
    return result
