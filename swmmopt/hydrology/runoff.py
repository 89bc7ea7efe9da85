"""The areas that drain to nodes, and their hydrographs."""

from dataclasses import dataclass, replace

import numpy as np

from swmmopt.hydrology import transfer
from swmmopt.hydrology.losses import curve_number_runoff, kidd_storage, net_rain
from swmmopt.network.network import by_name
from swmmopt.numerics.arrays import Floats, Ints, Texts
from swmmopt.settings.rain import Method, Runoff
from swmmopt.settings.schema import Settings

_USUAL_CONSTANT = 300.0  # s


@dataclass(frozen=True)
class Catchments:
    runoff: Runoff
    method: Method
    node: Ints
    area: Floats
    coefficient: Floats
    impervious: Floats  # as a part of one
    curve_number: Floats  # NaN where none is given
    inlet_time: Floats
    slope_percent: Floats
    length: Floats

    @classmethod
    def of(cls, names: Texts, settings: Settings) -> "Catchments":
        node, runoff = np.flatnonzero(by_name(names, settings.nodes, "area") > 0), settings.runoff

        def given(key: str, otherwise: Floats | float | None) -> Floats:
            own = by_name(names[node], settings.nodes, key)
            return np.where(np.isnan(own), np.array(otherwise, dtype=float), own)

        area, coefficient = (
            given("area", None),
            given("runoff_coefficient", runoff.runoff_coefficient),
        )
        impervious = (
            given("imperviousness", np.nan_to_num(coefficient * 100, nan=runoff.imperviousness))
            / 100
        )
        usual: Method = "reservoir" if np.isnan(coefficient).all() else "rational"
        return cls(
            runoff,
            runoff.method or ("nrcs" if runoff.infiltration == "curve-number" else usual),
            node,
            area,
            np.where(np.isnan(coefficient), 0.2 + 0.7 * impervious, coefficient),
            impervious,
            given("curve_number", runoff.curve_number),
            given("inlet_time", runoff.inlet_time),
            given("ground_slope", runoff.ground_slope),
            given("flow_length", np.sqrt(area)),
        )

    def by(self, method: Method | None) -> "Catchments":
        """The same areas under one storm's own method. "nrcs" takes any curve numbers they have."""
        runoff = self.runoff
        if method == "nrcs" and not np.isnan(self.curve_number).all():
            runoff = runoff.model_copy(update={"infiltration": "curve-number"})
        return replace(self, method=method or self.method, runoff=runoff)

    @property
    def has_curve_numbers(self) -> bool:
        return self.runoff.infiltration == "curve-number" and self.method != "rational"

    def described(self) -> str:
        """What sets their losses, as a mean by area."""
        if self.has_curve_numbers:
            return f"a mean curve number of {np.average(self.curve_number, weights=self.area):.0f}"
        if self.method == "rational":
            return f"a mean coefficient of {np.average(self.coefficient, weights=self.area):.2f}"
        return f"{np.average(self.impervious, weights=self.area):.0%} impervious"

    @property
    def are_swmms_own(self) -> bool:
        """Whether SWMM's own subcatchments compute the runoff by these methods."""
        is_manning = self.method == "reservoir" and self.runoff.storage_constant is None
        return is_manning and self.runoff.infiltration in ("horton", "constant")

    @property
    def depression_storage(self) -> Floats:
        given = self.runoff.depression_storage
        return kidd_storage(self.slope_percent) if given is None else np.full(len(self.node), given)

    @property
    def recession(self) -> float:
        """A generous time from the end of the rain to that of the runoff."""
        if self.method == "rational":
            return float(self.inlet_time.max(initial=0))
        if self.method == "nrcs":
            return float(4 * self.inlet_time.max(initial=0))
        count = self.runoff.reservoirs if self.method == "nash" else 1
        return max(
            (count + 4 * count**0.5 + 2) * (self.runoff.storage_constant or _USUAL_CONSTANT), 3600
        )

    def hydrographs(self, rain: Floats, step: float, evaporation: float) -> Floats:
        """By catchment, the flow at the end of each step of rain, which is a depth."""
        if self.method == "rational":
            net = self.coefficient[:, None] * rain
            return self.area[:, None] * transfer.time_area(net, step, self.inlet_time)
        runoff, part = self.runoff, self.impervious[:, None]
        if self.has_curve_numbers:
            net = paved = unpaved = curve_number_runoff(rain, self.curve_number)
        else:
            soft = np.full(len(self.node), runoff.pervious_storage)
            paved, unpaved = (
                net_rain(rain, step, storage, is_pervious, runoff, evaporation).net
                for storage, is_pervious in ((self.depression_storage, False), (soft, True))
            )
            net = part * paved + (1 - part) * unpaved
        constant = np.full(len(self.node), runoff.storage_constant or _USUAL_CONSTANT)
        if self.method == "nrcs":
            rate = transfer.nrcs_unit_hydrograph(net, step, self.inlet_time)
        elif self.method == "reservoir" and runoff.storage_constant is None:
            rate = part * self._overland(paved, step, runoff.impervious_n, self.impervious)
            rate += (1 - part) * self._overland(
                unpaved, step, runoff.pervious_n, 1 - self.impervious
            )
        elif self.method == "reservoir":
            in_si = constant / 60 * 1e-3 * 60_000**runoff.exponent
            rate = transfer.nonlinear_reservoir(net, step, in_si, runoff.exponent)
        else:
            if self.method == "desbordes":
                site = (self.area, self.slope_percent, self.impervious, self.length)
                storm = (np.count_nonzero(rain) * step, net.sum(axis=1))
                constant = transfer.desbordes_constant(runoff.desbordes_factor, *site, *storm)
            rate = transfer.nash_cascade(
                net, step, runoff.reservoirs if self.method == "nash" else 1, constant
            )
        return np.asarray(self.area[:, None] * rate)

    def _overland(self, net: Floats, step: float, roughness: float, part: Floats) -> Floats:
        """As in SWMM, each part of the area drains over its whole width."""
        length = self.length * np.maximum(part, 1e-3)
        constant = (roughness * length / np.sqrt(self.slope_percent / 100)) ** 0.6
        return transfer.nonlinear_reservoir(net, step, constant, 0.6)
