"""A sensitivity analysis as a table, on the screen, and as a picture."""

import io
import textwrap
from collections.abc import Iterator

import numpy as np
import pandas as pd

from swmmopt.design.sensitivity import RETURN_PERIOD, RISK, Sensitivity
from swmmopt.verdict.assessment import Assessment

_LOW, _HIGH, _INK = "#2166ac", "#e69f00", "#1c2733"


def sensitivity_table(analysis: Sensitivity) -> pd.DataFrame:
    base = analysis.base.after
    volume = base.basis.units.in_si("volume")

    def row(varied: str, value: float, new: Assessment, chosen: Assessment) -> dict[str, object]:
        run = chosen.simulation
        return {
            "varied": varied,
            "value": value,
            "cost": round(_cost(new), 2),
            "cost_change": round(_cost(new) / _cost(base) - 1, 5) if _cost(base) else np.nan,
            "pipes_resized": int(new.design.resized_from(base.design).sum()),
            "basin_volume": round(
                sum(b.volume for b in new.design.structures if b.detains) / volume, 1
            ),
            "passed": not new.violations,
            "chosen_cost": round(_cost(chosen), 2),
            "chosen_violations": len(chosen.violations),
            "chosen_flooded_nodes": run and int(run.flooded.sum()),
            "chosen_flood_volume": run and round(chosen.flood_volume / volume, 1),
            "chosen_surcharged_conduits": run and int(run.surcharged_conduits.sum()),
        }

    order = list(dict.fromkeys(one.case.varied for one in analysis.responses))
    responses = sorted(analysis.responses, key=lambda one: order.index(one.case.varied))
    rows = [row(*case[:2], new, chosen) for case, new, chosen in responses]
    return pd.DataFrame([row("as given", 1, base, base), *rows])


def _cost(one: Assessment) -> float:
    return one.annual_cost or one.cost


def sensitivity_lines(analysis: Sensitivity) -> Iterator[str]:
    cost = "Annual cost" if analysis.base.after.annual_cost else "Cost"
    yield f"{'':32}{'Designed anew':<33}The chosen design in that case"
    yield f"{cost:>43}   Change  Resized    Violations  Flooded  Surcharged"
    rows = sensitivity_table(analysis).to_dict("records")
    for row in rows:
        label = {"as given": "", RETURN_PERIOD: " {:g} years", RISK: " {:g}"}.get(
            row["varied"], " x {:g}"
        )
        counts = (row["chosen_flooded_nodes"], row["chosen_surcharged_conduits"])
        flooded, surcharged = ("-" if pd.isna(count) else int(count) for count in counts)
        yield (
            f"{row['varied'] + label.format(row['value']):<30}{row['cost']:>13,.0f}"
            f"{row['cost_change']:>+z9.1%}{row['pipes_resized']:>9}{' ' if row['passed'] else '*'}"
            f"{row['chosen_violations']:>13}{flooded:>9}{surcharged:>12}"
        )
    notes = ["Resized and surcharged count conduits; flooded counts nodes.", *analysis.notes]
    if not all(row["passed"] for row in rows):
        notes.append("* Even the new design misses some criterion.")
    if not analysis.base.after.is_verified:
        notes.append("These designs are not verified by the engine.")
    yield ""
    for note in notes:
        yield from textwrap.wrap(note, 99)


def sensitivity_plot(analysis: Sensitivity, file_format: str) -> bytes:
    from matplotlib.figure import Figure

    table = sensitivity_table(analysis).iloc[1:]
    on_curve = table["varied"].isin([RETURN_PERIOD, RISK])
    changes = table[~on_curve].pivot(index="varied", columns="value", values="cost_change") * 100
    changes = changes.loc[changes.abs().max(axis=1).sort_values(kind="stable").index]
    figure = Figure(figsize=(11, 4.5), layout="constrained")
    bars, curve = figure.subplots(1, 2)
    for offset, factor, colour in zip((0.2, -0.2), changes, (_LOW, _HIGH), strict=True):
        places = np.arange(len(changes)) + offset
        bars.barh(places, changes[factor], 0.4, color=colour, label=f"times {factor:g}")
    bars.set_yticks(range(len(changes)), changes.index)
    bars.axvline(0, color=_INK, linewidth=0.8)
    bars.set(xlabel="Change of cost (%)", title="Designed anew for each case")
    bars.legend(loc="lower right")

    points = table[on_curve]
    curve.semilogx(points["value"], points["cost"], "o-", color=_INK)
    if len(missed := points[~points["passed"]]):
        curve.plot(missed["value"], missed["cost"], "o", color=_HIGH, label="misses a criterion")
        curve.legend()
    curve.set_xticks(points["value"], [f"{value:g}" for value in points["value"]])
    curve.minorticks_off()
    curve.yaxis.set_major_formatter("{x:,.0f}")
    is_risk = (points["varied"] == RISK).all()
    curve.set_xlabel("Greatest risk of any pipe" if is_risk else "Return period (years)")
    curve.set_title("Annual cost" if analysis.base.after.annual_cost else "Cost")
    for axes in (bars, curve):
        axes.grid(alpha=0.25)
    figure.savefig(picture := io.BytesIO(), format=file_format, dpi=130)
    return picture.getvalue()
