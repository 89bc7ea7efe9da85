"""Risk against safety factor, as a table and as a plot."""

import io
from collections.abc import Iterator

import numpy as np
import pandas as pd

from swmmopt.costs.risk import risk_curve
from swmmopt.settings.risk import Risk

_FACTORS = np.array([0.8, 1.0, 1.1, 1.2, 1.3, 1.4, 1.5, 1.75, 2.0, 2.25, 2.5, 3.0])
_RISKS = np.array([0.5, 0.2, 0.1, 0.05, 0.02, 0.01, 0.005, 0.002, 0.001, 5e-4, 2e-4, 1e-4])
_OTHER_LIVES = (2, 10, 25, 50, 100)


def risk_table(settings: Risk) -> pd.DataFrame:
    return pd.DataFrame({"safety_factor": _FACTORS, "risk": risk_curve(settings).risk(_FACTORS)})


def risk_lines(settings: Risk) -> Iterator[str]:
    curve = risk_curve(settings)
    yield f"Risk of overload in {settings.life_years:g} years."
    yield f"The safety factor is full flow over the peak of the {settings.storm:g}-year storm."
    yield (
        f"Mean largest load {curve.load_factor:.4f} times that peak; coefficients of variation "
        f"{curve.load_cv:.3f} (load), {curve.capacity_cv:.3f} (capacity)."
    )
    yield ""
    yield f"{'Safety factor':>13}{'Risk':>11}   |{'For a risk of':>16}{'Safety factor':>16}"
    for factor, risk, target, needed in zip(
        _FACTORS, curve.risk(_FACTORS), _RISKS, curve.safety_factor(_RISKS), strict=True
    ):
        yield f"{factor:>13.2f}{risk:>11.5f}   |{target:>16.4f}{needed:>16.2f}"


def risk_plot(settings: Risk, file_format: str) -> bytes:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(7, 4.5), layout="constrained")
    axes, factors = figure.subplots(), np.linspace(0.5, 4, 200)
    for life in sorted({*_OTHER_LIVES, settings.life_years}):
        other = settings.model_copy(update={"life_years": life, "storm_years": settings.storm})
        is_ours = life == settings.life_years
        style = {"linewidth": 2.5, "color": "black"} if is_ours else {"linewidth": 1}
        axes.semilogy(factors, risk_curve(other).risk(factors), label=f"{life:g} years", **style)
    axes.set(xlim=(0.5, 4), ylim=(1e-5, 1), ylabel="Risk of overload in the service life")
    axes.set_xlabel(f"Safety factor: full flow over the peak of the {settings.storm:g}-year storm")
    axes.grid(alpha=0.3)
    axes.legend(title="Service life")
    figure.savefig(picture := io.BytesIO(), format=file_format, dpi=150)
    return picture.getvalue()
