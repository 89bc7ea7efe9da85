"""What is at stake in each pipe: the damage if it fails, and the risk that is acceptable."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from converters.inp.sections import fold
from converters.problems import raise_if_any, suggest
from swmmopt.costs.risk import RiskCurve, risk_curve
from swmmopt.hydraulics.capacity import capacity
from swmmopt.network.design import Design
from swmmopt.network.network import Network, by_name
from swmmopt.numerics.arrays import Floats
from swmmopt.settings.design_file import DesignFile
from swmmopt.settings.schema import Settings


@dataclass(frozen=True)
class FloodDamage:
    """The stakes of each link. Only the conduits that are sized have a risk."""

    network: Network
    curve: RiskCurve
    damage: Floats
    max_risk: Floats  # NaN where there is no limit
    least_safety_factor: Floats  # 0 there

    def risk(self, design: Design, load: Floats) -> Floats:
        return self.curve.risk(capacity(self.network, design) / np.maximum(load, 1e-12))

    def expected_damage(self, design: Design, load: Floats) -> Floats:
        return np.nan_to_num(self.risk(design, load)) * self.damage


def load_flood_damage(
    network: Network, tags: "pd.Series[str]", settings: Settings, design_file: DesignFile
) -> FloodDamage | None:
    if (risk := settings.risk) is None:
        return None
    links, folded = network.links, tags.map(fold).to_numpy()
    raise_if_any(
        design_file.problem(
            ("risk", "damage_by_tag", tag),
            f"no conduit has the tag {tag}",
            suggest(tag, set(tags) - {""}, "Use a tag from the model's [TAGS]"),
        )
        for tag in risk.damage_by_tag
        if fold(tag) not in folded
    )
    damage = risk.damage(L=np.where(links.is_pipe, links.length, np.nan))
    for tag, amount in risk.damage_by_tag.items():
        damage[folded == fold(tag)] = amount
    own = by_name(links.name, settings.conduits, "damage")
    damage = np.where(links.is_pipe, np.where(np.isnan(own), damage, own), 0.0)

    max_risk = by_name(links.name, settings.conduits, "max_risk")
    max_risk[np.isnan(max_risk)] = risk.max_risk or np.nan
    curve, is_limited = risk_curve(risk), ~np.isnan(max_risk)
    factor = np.zeros(len(links))
    factor[is_limited] = curve.safety_factor(max_risk[is_limited])
    return FloodDamage(network, curve, damage, max_risk, factor)
