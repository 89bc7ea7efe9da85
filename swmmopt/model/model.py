"""A SWMM model with its design file: everything that comes from the user's files."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from converters.asset_tables.repairs import Repair
from converters.inp.built import Built, read_built
from converters.inp.conform import conform
from converters.inp.document import Document
from converters.inp.dynamic_wave import to_dynamic_wave
from converters.inp.enlarged import former_conduits
from converters.inp.gutters import StreetInlet, read_inlets
from converters.inp.lid import Usage
from converters.inp.losses import with_manhole_losses
from converters.inp.remarks import remarks_by_name
from converters.inp.sections import fold
from converters.inp.side_files import missing_side_files
from converters.inp.tables import Tables, read_tables
from converters.inp.title import MADE_UP_LEVELS, priced_kinds, recorded, with_priced_kinds
from converters.inp.volumes import storage_manholes
from converters.problems import InputError, Problem, raise_if_any
from converters.units import Units
from swmmopt.costs.prices import Prices, load_prices
from swmmopt.costs.structures import StructurePrices
from swmmopt.hydraulics.access_holes import equivalent_losses
from swmmopt.hydrology.loading import Loading
from swmmopt.hydrology.storms import Storm, load_storms
from swmmopt.model.inherited_keys import object_names, with_inherited_keys
from swmmopt.model.inlets import with_the_inlets_asked
from swmmopt.model.lid import Greenspace
from swmmopt.model.own_rules import PipeKeys
from swmmopt.model.site import ground_rise, load_site
from swmmopt.network.build import build_network
from swmmopt.network.cross_sections import CrossSections
from swmmopt.network.design import Design
from swmmopt.network.existing import Existing
from swmmopt.network.network import PLAUSIBLE_DIAMETER, Network
from swmmopt.network.scope import Scope, decide_scope
from swmmopt.network.site import Site
from swmmopt.numerics.tolerances import SIZE_TOLERANCE
from swmmopt.settings.design_file import DesignFile
from swmmopt.settings.kinds import STRUCTURE_KINDS
from swmmopt.settings.schema import Settings

_KEPT_ON_READING_BACK = (
    "source", "file_notes", "file_warnings", "routing_changes", "source_notes", "repairs", "prices",
    "structure_prices", "counts_misses", "lid_before", "retained",
)  # fmt: skip


@dataclass(frozen=True, kw_only=True)
class Model:
    source: Document  # the user's file, as the engine can read it
    tables: Tables  # of the copy that is designed, which has dynamic wave and the design storm
    design_file: DesignFile
    keys: DesignFile  # the design file, with the keys that the model's descriptions hold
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
    counts_misses: bool = False  # its search seeks the fewest misses, and not the smallest
    original: "Model | None" = None  # the model that this one was designed from
    source_notes: Sequence[str] = ()  # what it took to build the model from tables
    repairs: Sequence[Repair] = ()  # of those tables
    # By storm and outfall, once the engine has run the baseline of [discharge].
    baseline_peaks: Mapping[str, Mapping[str, float]] = field(default_factory=dict)
    lid_before: tuple[Usage, ...] | None = None  # what stood before the search added some
    overflow_volume: float | None = None  # of an original, once the engine has run it
    retained: float | None = None  # of the depth of `retention`, once the engine has run that rain

    @property
    def network(self) -> Network:
        return self.scope.network

    @property
    def units(self) -> Units:
        return self.tables.units

    @property
    def is_new(self) -> bool:
        """Whether its pipes' levels were only made up, to start a design from."""
        return bool(recorded(self.source, MADE_UP_LEVELS))

    @cached_property
    def built(self) -> list[Built]:
        """The structures that an earlier design added to this file."""
        return list(read_built(self.tables))

    @cached_property
    def inlets(self) -> list[StreetInlet]:
        return read_inlets(self.tables.document, self.units)

    @cached_property
    def green(self) -> Greenspace:
        return Greenspace(self.tables, self.network, self.settings, self.design_file)

    @property
    def seeks_lid(self) -> bool:
        return self.settings.may_build("lid")

    @property
    def seeks_works(self) -> bool:
        """Whether works are chosen after the rounds: against overflow, or to relieve the pipes."""
        may_relieve = any(map(self.settings.may_build, ("relief", "inflow-removal")))
        return may_relieve or self.settings.seeks_less_overflow

    @property
    def former_lid(self) -> tuple[Usage, ...]:
        """The LID that swmmopt had placed before this job."""
        if self.original:
            return self.original.former_lid
        return self.green.placed if self.lid_before is None else self.lid_before

    @property
    def retention(self) -> float | None:
        """The depth of rain that must not run off."""
        return self.settings.water_quality.retain if self.settings.water_quality else None

    def with_overflow_before(self, volume: float) -> "Model":
        """This design, with the volume that the engine has found its original to spill."""
        assert self.original
        return replace(self, original=replace(self.original, overflow_volume=volume))

    def scope_without_pumping(self) -> Scope:
        """What may change if no pump can be added. Some pipes then have no room to fall."""
        settings = self.settings.model_copy(update={"lift_stations": None})
        return decide_scope(self.network, settings, self.tables.document)

    def scope_with_tied_starts(self) -> Scope:
        """What may change if the pipes that leave storage, dividers and regulators are designed."""
        return decide_scope(self.network, self.settings, self.tables.document, ties_starts=True)

    @cached_property
    def existing(self) -> Existing:
        """What the original model had in the place of each object; without one, the same."""
        if self.original is None:
            return Existing.unchanged(self.network)
        return Existing.of(self.network, self.original.network)

    @cached_property
    def excused(self) -> Design:
        """The design whose misses are excused. Unless it is a retrofit, the file itself says so."""
        old = self.existing.design
        if self.settings.search.retrofit or not (former := dict(former_conduits(self.tables))):
            return old
        sizes = (old.diameter, old.diameter * old.sections.aspect, old.sections.barrels)
        figures = np.array([*sizes, old.invert_up, old.invert_down])
        figures[:, list(former)] = np.transpose(list(former.values()))
        height, width, barrels, up, down = figures
        sections = CrossSections(
            old.sections.shape, width / np.maximum(height, 1e-9), barrels.astype(int).clip(1)
        )
        return Design(height, up, down, sections)

    def read_back(self, document: Document, original: "Model | None") -> "Model":
        """Loads a document that was written from this model, and keeps the notes on its source."""
        nodes = self.network.nodes
        open_floors = nodes.name[nodes.floor_is_open].tolist() * (original is None)
        new = load_model(document, self.design_file, open_floors, original)
        return replace(new, **{key: getattr(self, key) for key in _KEPT_ON_READING_BACK})

    def command(self, verb: str, *options: str, with_settings: bool = True) -> str:
        """The command line that runs this verb on the user's model and design file."""
        words = ["swmmopt", verb, str(self.tables.document.path)]
        words += ["-c", str(self.design_file.path)] * (
            with_settings and bool(self.design_file.text)
        )
        return " ".join(f'"{word}"' if " " in word else word for word in [*words, *options])

    def link_problem(self, link: int, fault: str, remedy: str) -> Problem:
        position = self.tables.links["position"].iloc[link]
        return self.tables.document.problem(position, f"{self.network.label(link)}{fault}", remedy)


def load_model(
    given: Document,
    design_file: DesignFile,
    open_floors: Sequence[str] = (),
    original: Model | None = None,
) -> Model:
    source, notes = conform(given)
    try:
        tables = read_tables(source)
        document, is_switched, changes, warnings = to_dynamic_wave(source)
        if changes:
            tables = read_tables(document)
        notes += changes
        keys, names = with_inherited_keys(design_file, tables), object_names(tables)
        settings = keys.settings(*names)
        prices = load_prices(settings, tables.units, design_file)
        if prices.diameters and "diameters" not in design_file.content.get("criteria", {}):
            sizes = [f"{diameter} m" for diameter in prices.diameters]
            settings = keys.overridden("criteria", diameters=sizes).settings(*names)
        elif "diameters" not in design_file.content.get("criteria", {}):
            settings = _with_own_large_sizes(settings, tables)
    except InputError as error:
        # A missing file alone is left to the engine, which does not need every one that is named.
        raise_if_any([*missing_side_files(source), *error.problems])
    if settings.search.retrofit:
        # Among existing pipes a join has only to drain.
        joins = {"match": "invert", "min_drop": 0.0, "max_drop": None, "shrink_above": 1e-3}
        settings = settings.model_copy(
            update={"criteria": settings.criteria.model_copy(update=joins)}
        )
    with_inlets, on_inlets = with_the_inlets_asked(tables, settings, keys, design_file)
    if with_inlets is not document:
        tables = read_tables(document := with_inlets)
    notes += on_inlets
    loading = Loading(tables, build_network(tables, settings), settings, design_file)
    kinds = [kind for kind in settings.search.resize if kind in STRUCTURE_KINDS and kind != "drops"]
    if (loaded := with_priced_kinds(loading.as_delivered(document), kinds)) is not document:
        tables = read_tables(document := loaded)
    if (loaded := with_assumed_losses(document, settings, tables)) is not document:
        tables = read_tables(document := loaded)
    if settings.friction.junction_losses == "hec22":
        notes.append("Pipes with no row of your own in [LOSSES] have HEC-22's access-hole losses.")
    elif loss := settings.friction.manhole_loss:
        notes.append(f"Pipes without a row in [LOSSES] now have an entrance loss of {loss:g}.")
    priced, assumed = frozenset(priced_kinds(document)), {}
    if original:  # an outfall's ground is assumed from its pipe, and must not move with that pipe
        nodes = original.network.nodes
        at = (nodes.kind == "outfall") & nodes.ground_is_assumed
        assumed = dict(zip(map(fold, nodes.name[at]), nodes.ground[at], strict=True))
    network = build_network(
        tables := _with_manholes(tables, priced), settings, open_floors, assumed
    )
    if (site := load_site(tables, network, settings, design_file)).ground:
        network = replace(
            network, links=replace(network.links, ground_rise=ground_rise(network, site))
        )
    return Model(
        source=source,
        tables=tables,
        priced=priced,
        design_file=design_file,
        keys=keys,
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
        original=original,
    )


def _with_own_large_sizes(settings: Settings, tables: Tables) -> Settings:
    """Add to the default diameters those of the model's own pipes that are larger than all."""
    listed, links = settings.criteria.diameters, tables.links
    own = links["height"][(links["kind"] == "conduit") & (links["shape"] == "CIRCULAR")]
    sizes = set(own[own.between(listed[-1] + SIZE_TOLERANCE, PLAUSIBLE_DIAMETER)].round(9))
    criteria = settings.criteria.model_copy(update={"diameters": (*listed, *sorted(sizes))})
    return settings.model_copy(update={"criteria": criteria})


def with_assumed_losses(
    document: Document, settings: Settings, tables: Tables | None = None
) -> Document:
    """The document with the manhole losses of [friction]. `tables` saves reading it again."""
    friction = settings.friction
    if not ((is_hec22 := friction.junction_losses == "hec22") or friction.manhole_loss):
        return document
    network = build_network(tables or read_tables(document), settings)
    pairs = [(friction.manhole_loss, 0.0)] * len(network.links)
    if is_hec22:
        pairs = list(zip(*equivalent_losses(network, network.original), strict=True))
    is_ours = remarks_by_name(document, "assumed", "conduits")
    losses = {
        name: pair
        for name, pair, shape, is_pipe in zip(
            network.links.name, pairs, network.links.shape, network.links.is_pipe, strict=True
        )
        if is_pipe and (shape == "CIRCULAR" or fold(name) in is_ours)
    }
    return with_manhole_losses(document, losses, follows_the_design=is_hec22)


def _with_manholes(tables: Tables, priced: Collection[str]) -> Tables:
    """If storage is resized, each storage unit that is only a manhole counts as a junction."""
    if "storage" not in priced:
        return tables
    nodes = tables.nodes.copy()
    nodes.loc[storage_manholes(tables), "kind"] = "junction"
    return replace(tables, nodes=nodes)
