"""Every kind of asset. A new one is a module beside this, and a name in this list."""

from converters.problems import raise_if_any
from swmmopt.assets.asset import Asset
from swmmopt.assets.basin.asset import Basins
from swmmopt.assets.drop_manholes import DropManholes
from swmmopt.assets.inflow_removal import InflowRemoval
from swmmopt.assets.inlet.asset import StreetInlets
from swmmopt.assets.lid.asset import Lid
from swmmopt.assets.lift_station import LiftStations
from swmmopt.assets.pipe.asset import Pipes
from swmmopt.assets.pond.asset import Ponds
from swmmopt.assets.relief import ReliefSewers
from swmmopt.assets.resizing.channels import Channels
from swmmopt.assets.resizing.culverts import Culverts
from swmmopt.assets.resizing.force_mains import ForceMains
from swmmopt.assets.resizing.inlets import Inlets
from swmmopt.assets.resizing.pumps import Pumps
from swmmopt.assets.resizing.regulators import Regulators
from swmmopt.assets.resizing.shapes import Shapes
from swmmopt.assets.resizing.tanks import Tanks
from swmmopt.criteria.families import CRITERIA
from swmmopt.model.model import Model

KINDS: tuple[type[Asset], ...] = (
    Pipes, StreetInlets, Basins, Ponds, LiftStations, DropManholes, Shapes, Culverts, Channels,
    Pumps, ForceMains, Tanks, Regulators, Inlets, Lid, ReliefSewers, InflowRemoval,
)  # fmt: skip


def assets_of(model: Model) -> list[Asset]:
    return [kind(model) for kind in KINDS]


def load_assets(model: Model) -> list[Asset]:
    """Raises every fault in the keys of the assets and the criteria at once."""
    assets = assets_of(model)
    faults = [fault for family in CRITERIA for fault in family.faults(model)]
    raise_if_any(faults + [fault for asset in assets for fault in asset.faults])
    return assets
