"""A culvert's headwater in steady flow, by inlet and by outlet control (FHWA's HDS-5)."""

from typing import Literal, NamedTuple

import numpy as np

from converters.units import FOOT
from swmmopt.hydraulics.friction import GRAVITY
from swmmopt.hydraulics.shapes import Section
from swmmopt.numerics.arrays import Floats

# K, M, c and Y of HDS-5's inlet equations, in feet, for each of the engine's culvert codes from 1.
# fmt: off
_INLETS = (
    (0.0098, 2, 0.0398, 0.67), (0.0018, 2, 0.0292, 0.74), (0.0045, 2, 0.0317, 0.69),
    (0.0078, 2, 0.0379, 0.69), (0.021, 1.33, 0.0463, 0.75), (0.034, 1.5, 0.0553, 0.54),
    (0.0018, 2.5, 0.03, 0.74), (0.0018, 2.5, 0.0243, 0.83), (0.026, 1, 0.0347, 0.81),
    (0.061, 0.75, 0.04, 0.8), (0.061, 0.75, 0.0423, 0.82), (0.51, 0.667, 0.0309, 0.8),
    (0.486, 0.667, 0.0249, 0.83), (0.515, 0.667, 0.0375, 0.79), (0.495, 0.667, 0.0314, 0.82),
    (0.486, 0.667, 0.0252, 0.865), (0.545, 0.667, 0.04505, 0.73), (0.533, 0.667, 0.0425, 0.705),
    (0.522, 0.667, 0.0402, 0.68), (0.498, 0.667, 0.0327, 0.75), (0.497, 0.667, 0.0339, 0.803),
    (0.493, 0.667, 0.0361, 0.806), (0.495, 0.667, 0.0386, 0.71), (0.497, 0.667, 0.0302, 0.835),
    (0.495, 0.667, 0.0252, 0.881), (0.493, 0.667, 0.0227, 0.887), (0.0083, 2, 0.0379, 0.69),
    (0.0145, 1.75, 0.0419, 0.64), (0.034, 1.5, 0.0496, 0.57), (0.01, 2, 0.0398, 0.67),
    (0.0018, 2.5, 0.0292, 0.74), (0.0045, 2, 0.0317, 0.69), (0.01, 2, 0.0398, 0.67),
    (0.0018, 2.5, 0.0292, 0.74), (0.0095, 2, 0.0317, 0.69), (0.0083, 2, 0.0379, 0.69),
    (0.03, 1, 0.0463, 0.75), (0.034, 1.5, 0.0496, 0.57), (0.03, 1.5, 0.0496, 0.57),
    (0.0088, 2, 0.0368, 0.68), (0.003, 2, 0.0269, 0.77), (0.03, 1.5, 0.0496, 0.57),
    (0.0088, 2, 0.0368, 0.68), (0.003, 2, 0.0269, 0.77), (0.0083, 2, 0.0379, 0.69),
    (0.03, 1, 0.0463, 0.75), (0.034, 1.5, 0.0496, 0.57), (0.534, 0.555, 0.0196, 0.9),
    (0.519, 0.64, 0.021, 0.9), (0.536, 0.622, 0.0368, 0.83), (0.5035, 0.719, 0.0478, 0.8),
    (0.547, 0.8, 0.0598, 0.75), (0.475, 0.667, 0.0179, 0.97), (0.56, 0.667, 0.0446, 0.85),
    (0.56, 0.667, 0.0378, 0.87), (0.5, 0.667, 0.0446, 0.65), (0.5, 0.667, 0.0378, 0.71),
)
# fmt: on
_MITERED = (5, 37, 46)
_WEIR_FORM_ABOVE_K = 0.4  # those inlets follow the second form of the unsubmerged equation
_POINTS = 400


class Culvert(NamedTuple):
    section: Section
    length: float
    fall: float
    roughness: float
    code: int
    is_perched: bool  # its outlet lies above the bed, so that the water can fall freely
    losses: tuple[float, float, float]  # at the entrance, at the exit, and along it


class Headwater(NamedTuple):
    depth: float  # above the invert of the inlet
    control: Literal["inlet", "outlet"]


def headwater(culvert: Culvert, flow: float, tailwater: float) -> Headwater:
    """`flow` is that of all the barrels, and `tailwater` the depth above the outlet's invert."""
    barrel, flow = _Barrel(culvert), max(flow / culvert.section.barrels, 1e-9)
    by_outlet = barrel.outlet_control(flow, tailwater)
    is_drowned = tailwater >= culvert.section.height
    if 1 <= culvert.code <= len(_INLETS) and not is_drowned:
        by_inlet = barrel.inlet_control(flow)
    else:  # with no inlet equation, the engine holds a steep barrel to its normal depth
        by_inlet = barrel.normal_depth(flow) * (barrel.is_steep(flow) and not is_drowned)
    return Headwater(by_inlet, "inlet") if by_inlet > by_outlet else Headwater(by_outlet, "outlet")


def square_edged_headwater(diameter: float, slope: float, flows: Floats) -> Floats:
    """The depths that inlet control needs at a concrete pipe in a headwall, for these flows."""
    section = Section("CIRCULAR", diameter, 0.0)
    barrel = _Barrel(Culvert(section, 1.0, slope, 1.0, 1, False, (0, 0, 0)))
    return np.array([barrel.inlet_control(flow) if flow > 0 else 0.0 for flow in flows.tolist()])


class _Barrel:
    def __init__(self, culvert: Culvert) -> None:
        self.culvert, section = culvert, culvert.section
        self.slope = culvert.fall / culvert.length
        self.depth = np.linspace(0, section.height, _POINTS + 1)[1:]
        step = section.height / _POINTS
        self.width = np.maximum(section.widths(self.depth - step / 2), 1e-9)
        self.area = self.width.cumsum() * step
        sides = 2 * np.hypot(step, np.diff(self.width, prepend=0) / 2).cumsum()
        self.radius = self.area / np.append(sides[:-1], section.perimeter)
        self.critical_flow = self.area * np.sqrt(GRAVITY * self.area / self.width)

    def critical_depth(self, flow: float) -> float:
        return float(np.interp(flow, self.critical_flow, self.depth))

    def normal_depth(self, flow: float) -> float:
        carried = self.area * self.radius ** (2 / 3) * max(self.slope, 0) ** 0.5
        is_enough = carried / self.culvert.roughness >= flow
        return float(self.depth[is_enough.argmax() if is_enough.any() else -1])

    def is_steep(self, flow: float) -> bool:
        return self.normal_depth(flow) < self.critical_depth(flow)

    def inlet_control(self, flow: float) -> float:
        """Like the engine, this interpolates between 95% full and a submerged inlet."""
        height, (k, m, c, y) = self.depth[-1], _INLETS[self.culvert.code - 1]
        for_slope = self.slope * (7.0 if self.culvert.code in _MITERED else -0.5)
        per_flow = 1 / (self.area[-1] * (height * FOOT) ** 0.5)  # to Q / (A D^0.5), in feet
        intensity, wanted = self.critical_flow * per_flow, flow * per_flow
        if wanted >= 4:
            return float(height * (c * wanted**2 + y + for_slope))
        ratio = k * intensity**m
        if k < _WEIR_FORM_ABOVE_K:
            ratio = ratio + (self.depth + self.area / self.width / 2) / height + for_slope
        is_open = ratio < 0.95
        intensities = [*intensity[is_open], np.interp(0.95, ratio, intensity), 4]
        ratios = [*ratio[is_open], 0.95, 16 * c + y + for_slope]
        return float(height * max(np.interp(wanted, intensities, ratios), 0))

    def outlet_control(self, flow: float, tailwater: float) -> float:
        """Solves the engine's momentum equation, for which the barrel is a single reach."""
        culvert, height = self.culvert, self.depth[-1]
        brink = min(self.critical_depth(flow), self.normal_depth(flow))
        outlet = max(tailwater, brink if culvert.is_perched else self.depth[0])
        middle = (self.depth + min(outlet, height)) / 2
        area, radius, critical = (
            np.interp(middle, self.depth, x) for x in (self.area, self.radius, self.critical_flow)
        )
        at_outlet = np.interp(outlet, self.depth, self.area)
        # As the flow nears critical, the engine drops inertia and leans on the upstream end.
        inertia = np.clip(2 * (1 - flow / critical), 0, 1)
        leaning = self.area + (area - self.area) * inertia
        radius, velocity = self.radius + (radius - self.radius) * inertia, flow / area
        friction = culvert.roughness**2 * velocity * flow / radius ** (4 / 3) * culvert.length
        entrance, leaving, along = culvert.losses
        minor = flow**2 * (entrance / self.area + leaving / at_outlet + along / area) / 2
        momentum = (minor - inertia * velocity**2 * (at_outlet - self.area)) / GRAVITY
        needed = outlet - culvert.fall + (friction + momentum) / leaning
        is_enough = self.depth >= needed
        return float(self.depth[is_enough.argmax()] if is_enough.any() else needed[-1])
