"""A SWMM model with its design file: everything that comes from the user's files."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from converters.asset_tables.repairs import Repair
from converters.inp.built import Built, read_built
from converters.inp.conform import conform
from converters.inp.document import Document
from converters.inp.dynamic_wave import to_dynamic_wave
from converters.inp.losses import with_access_hole_losses, with_entrance_losses
from converters.inp.remarks import (
    has_made_up_levels,
    priced_kinds,
    remarks,
    with_assumed_grounds,
    with_priced_kinds,
)
from converters.inp.side_files import missing_side_files
from converters.inp.structures import AddedNames, added_names
from converters.inp.tables import Tables, read_tables
from converters.inp.volumes import storage_manholes
from converters.problems import InputError, Problem, raise_if_any
from converters.units import Units
from swmmopt.costs.prices import Prices, load_prices
from swmmopt.costs.structures import StructurePrices
from swmmopt.hydraulics.access_holes import equivalent_losses
from swmmopt.hydrology.loading import Loading
from swmmopt.hydrology.storms import Storm, load_storms
from swmmopt.model.own_rules import PipeKeys
from swmmopt.model.site import ground_rise, load_site
from swmmopt.network.build import build_network
from swmmopt.network.design import Design
from swmmopt.network.network import Network
from swmmopt.network.scope import Scope, decide_scope
from swmmopt.network.site import Site
from swmmopt.settings.design_file import DesignFile
from swmmopt.settings.schema import Settings


@dataclass(frozen=True, kw_only=True)
class Model:
    source: Document  # the user's file, as the engine can read it
    tables: Tables  # of the copy that is designed, which has dynamic wave and the design storm
    design_file: DesignFile
    settings: Settings
    prices: Prices
    structure_prices: StructurePrices
    scope: Scope
    site: Site
    pipe_keys: PipeKeys
    loading: Loading
    storms: list[Storm]
    file_notes: list[str]  # how that copy differs from the user's file
    file_warnings: list[Problem]
    routing_changes: bool  # the model was not built for dynamic wave
    priced: frozenset[str]  # the kinds that are resized now, or were for the design in the file
    added_nodes: Sequence[str] = ()  # manholes that the user's file does not have
    source_notes: Sequence[str] = ()  # what it took to build the model from tables
    repairs: Sequence[Repair] = ()  # of those tables
    # By storm and outfall, once the engine has run the baseline of [discharge].
    baseline_peaks: Mapping[str, Mapping[str, float]] = field(default_factory=dict)

    @property
    def network(self) -> Network:
        return self.scope.network

    @property
    def units(self) -> Units:
        return self.tables.units

    @property
    def is_new(self) -> bool:
        """Whether its pipes' levels were only made up, to start a design from."""
        return has_made_up_levels(self.source)

    @cached_property
    def built(self) -> list[Built]:
        """The structures that an earlier design added to this file."""
        return list(read_built(self.tables))

    def scope_without_pumping(self) -> Scope:
        """What may change if no pump can be added. Some pipes then have no room to fall."""
        settings = self.settings.model_copy(update={"lift_stations": None})
        return decide_scope(self.network, settings, self.tables.document)

    def added_names(self, design: Design) -> dict[int, AddedNames]:
        """By node, the names that each structure's parts get in the written file."""
        names = added_names(self.tables, [(one.node, one.is_pumped) for one in design.structures])
        return {one.node: added for one, added in zip(design.structures, names, strict=True)}

    def link_problem(self, link: int, fault: str, remedy: str) -> Problem:
        position = self.tables.links["position"].iloc[link]
        return self.tables.document.problem(position, f"{self.network.label(link)}{fault}", remedy)


def load_model(given: Document, design_file: DesignFile, open_floors: Sequence[str] = ()) -> Model:
    source, notes = conform(given)
    try:
        tables = read_tables(source)
        document, is_switched, changes, warnings = to_dynamic_wave(source)
        if changes:
            tables = read_tables(document)
        notes += changes
        conduits = tables.links["name"][tables.links["kind"] == "conduit"]
        names = (tables.units, tables.nodes["name"], conduits)
        design_file = _with_remarks(design_file, tables, conduits)
        settings = design_file.settings(*names)
        prices = load_prices(settings, tables.units, design_file)
        if prices.diameters and "diameters" not in design_file.content.get("criteria", {}):
            sizes = [f"{diameter} m" for diameter in prices.diameters]
            settings = design_file.overridden("criteria", diameters=sizes).settings(*names)
    except InputError as error:
        # A missing file alone is left to the engine, which does not need every one that is named.
        raise_if_any([*missing_side_files(source), *error.problems])
    if settings.search.retrofit:
        # Among existing pipes a join has only to drain.
        joins = {"match": "invert", "min_drop": 0.0, "max_drop": None, "shrink_above": 1e-3}
        settings = settings.model_copy(
            update={"criteria": settings.criteria.model_copy(update=joins)}
        )
    if settings.friction.junction_losses == "hec22":
        as_given = build_network(tables, settings)
        losses = equivalent_losses(as_given, as_given.original)
        tables = read_tables(document := with_access_hole_losses(tables, *losses))
        notes.append("Pipes with no row of your own in [LOSSES] have HEC-22's access-hole losses.")
    elif loss := settings.friction.manhole_loss:
        tables = read_tables(document := with_entrance_losses(tables, loss))
        notes.append(f"Pipes without a row in [LOSSES] now have an entrance loss of {loss:g}.")
    kinds = [kind for kind in settings.search.resize if kind not in ("pipes", "drops")]
    if (marked := with_priced_kinds(document, kinds)) is not document:
        tables = read_tables(document := marked)
    priced = frozenset(priced_kinds(document))
    network = build_network(_with_manholes(tables, priced), settings, open_floors)
    if settings.search.resize != ("pipes",):
        at_outfalls = network.nodes.kind == "outfall"
        grounds = zip(
            network.nodes.name[at_outfalls], network.nodes.ground[at_outfalls], strict=True
        )
        tables = read_tables(document := with_assumed_grounds(document, dict(grounds)))
    if (site := load_site(tables, network, settings, design_file)).ground:
        network = replace(
            network, links=replace(network.links, ground_rise=ground_rise(network, site))
        )
    loading = Loading(tables, network, settings, design_file)
    if (loaded := loading.as_delivered(document)) is not document:
        tables = read_tables(document := loaded)
    return Model(
        source=source,
        tables=_with_manholes(tables, priced),
        priced=priced,
        design_file=design_file,
        settings=settings,
        prices=prices,
        structure_prices=StructurePrices(settings, tables.units, design_file),
        scope=decide_scope(network, settings, document),
        site=site,
        pipe_keys=PipeKeys(tables, network, settings, design_file),
        loading=loading,
        storms=load_storms(tables, network, settings, design_file, loading),
        file_notes=notes,
        file_warnings=warnings,
        routing_changes=is_switched,
    )


def _with_manholes(tables: Tables, priced: Collection[str]) -> Tables:
    """If storage is resized, each storage unit that is only a manhole counts as a junction."""
    if "storage" not in priced:
        return tables
    nodes = tables.nodes.copy()
    nodes.loc[storage_manholes(tables), "kind"] = "junction"
    return replace(tables, nodes=nodes)


def _with_remarks(design_file: DesignFile, tables: Tables, conduits: Iterable[str]) -> DesignFile:
    content: dict[str, dict[str, Any]] = {}
    for _, table, name, values in remarks(tables.document):
        content.setdefault(table, {})[name] = values
    if content:  # checked by themselves, so that a fault is traced to the right file
        source = Path(f"{tables.document.path}, in a ;swmmopt description")
        DesignFile(source, "", content).settings(tables.units, tables.nodes["name"], conduits)
    return design_file.with_defaults(content)
