"""A design run through the native model, with the statistics that the engine would give."""

from collections.abc import Iterator

import numpy as np

from converters.inp.volumes import DEPTH_STEPS, read_volumes
from converters.problems import Problem
from swmmopt.engine.job import HYDROGRAPH_POINTS
from swmmopt.engine.native import kernel
from swmmopt.engine.native.elimination import plan_elimination
from swmmopt.engine.results import NATIVE, Runs, Simulation
from swmmopt.hydraulics.capacity import barrels_of
from swmmopt.hydraulics.friction import GRAVITY
from swmmopt.hydraulics.routing.peaks import Loads
from swmmopt.hydrology.storms import Storm
from swmmopt.model.model import Model
from swmmopt.network.design import Design
from swmmopt.numerics.arrays import greatest_by


class NativeModel:
    def __init__(self, model: Model) -> None:
        self._model, self._volumes = model, read_volumes(model.tables)
        links = model.network.links
        self._plan = plan_elimination(len(model.network.nodes), links.up, links.down)

    def obstacles(self) -> Iterator[Problem]:
        """What the model holds that only SWMM can simulate."""
        model, remedy = self._model, "Use the SWMM engine for this model"
        network, document = model.network, model.tables.document
        links, nodes = network.links, network.nodes
        for link in np.flatnonzero(~links.is_pipe | (links.max_flow > 0)).tolist():
            yield model.link_problem(
                link, " is no plain pipe, which the native engine needs", remedy
            )
        varies = nodes.has_stage & np.isnan(nodes.stage)
        for node in np.flatnonzero(varies | np.isnan(self._volumes.area[:, 0])).tolist():
            fault = f"{network.node_label(node)} has a stage or shape unknown to the native engine"
            yield document.problem(model.tables.nodes["position"].iloc[node], fault, remedy)
        if rule := next(document.rows("CONTROLS"), None):
            yield document.problem(rule.position, "the native engine has no control rules", remedy)

    def runs(self, loads: dict[Storm, Loads], design: Design) -> Runs:
        return {storm: self.run(design, storm, inflows) for storm, inflows in loads.items()}

    def run(self, design: Design, storm: Storm, loads: Loads) -> Simulation:
        nodes, links = self._nodes(design, storm), self._links(design)
        area = self._volumes.area
        area = np.hstack([area, area.cumsum(axis=1) - area])
        inflow, step = loads.inflow.astype(float), float(loads.step)
        outflow, lost = kernel.simulate(nodes, links, area, self._plan, inflow, step)
        periods = np.arange(HYDROGRAPH_POINTS) * inflow.shape[1] // HYDROGRAPH_POINTS
        peak_inflow = np.zeros(len(nodes))
        peak_inflow[self._model.network.nodes.kind == "outfall"] = outflow.max(axis=1)
        volume_in = np.zeros(len(nodes))
        volume_in[self._model.network.nodes.kind == "outfall"] = outflow.sum(axis=1) * step
        return Simulation(
            version=NATIVE,
            continuity_error=100 * lost,
            duration=step * inflow.shape[1],
            outfall_flow=np.maximum.reduceat(outflow, periods, axis=1),
            node_imbalance=np.zeros(len(nodes), dtype=bool),
            node_depth=np.maximum(nodes["peak_head"] - nodes["floor"], 0),
            node_surcharged_for=nodes["surcharged_for"],
            node_flooded_for=nodes["flooded_for"],
            flood_volume=nodes["flood_volume"],
            peak_inflow=peak_inflow,
            volume_in=volume_in,
            overflow_volume=np.zeros(len(nodes)),
            peak_flow=links["peak_flow"],
            peak_velocity=links["peak_flow"] / design.area,
            peak_depth=links["peak_depth"],
            full_up_for=links["full_up_for"],
            full_down_for=links["full_down_for"],
            above_full_flow_for=links["above_full_flow_for"],
        )

    def _nodes(self, design: Design, storm: Storm) -> np.ndarray:
        network = self._model.network
        given, links, floor = network.nodes, network.links, self._model.network.floors(design)
        ends = np.concatenate([links.up, links.down])
        crown = greatest_by(ends, np.concatenate([design.crown_up, design.crown_down]), len(given))
        is_outfall, is_tank = given.kind == "outfall", given.kind == "storage"
        nodes = np.zeros(len(given), kernel.NODE)
        nodes["floor"], nodes["is_outfall"] = floor, is_outfall
        rim = np.maximum(np.fmax(given.rim, np.where(is_tank, -np.inf, crown)), floor + 0.01)
        nodes["rim"] = np.where(is_outfall, np.inf, rim + self._volumes.sealed_depth)
        nodes["depth_step"] = (rim - floor) / DEPTH_STEPS
        nodes["pond_area"] = self._volumes.pond_area
        nodes["crown"] = np.where(is_outfall | is_tank | np.isinf(crown), np.inf, crown)
        standing = np.where(given.initial_depth > 0, given.floor + given.initial_depth, floor)
        nodes["head"] = nodes["peak_head"] = np.fmax(np.maximum(standing, floor), storm.stage)
        return nodes

    def _links(self, design: Design) -> np.ndarray:
        given = self._model.network.links
        barrel, links = barrels_of(self._model.network, design), np.zeros(len(given), kernel.LINK)
        links["up"], links["down"], links["height"] = given.up, given.down, design.diameter
        links["invert_up"], links["invert_down"] = design.invert_up, design.invert_down
        links["volume"] = design.area * given.length
        links["full_flow"] = barrel.full_flow * design.sections.barrels
        links["resistance"] = barrel.slope * given.length / links["full_flow"] ** 2
        links["minor_resistance"] = given.minor_loss / (2 * GRAVITY * design.area**2)
        return links
