"""The site as it is today, under the storms of the model that is designed."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from converters.formats import holds_tables
from converters.inp import design_rain
from converters.inp.conform import conform
from converters.inp.document import Document, Editor
from converters.inp.gages import Gage, has_rain, used_gages
from converters.inp.period import duration
from converters.inp.remarks import remarks, remarks_by_name
from converters.inp.sections import fold, keyword
from converters.inp.storm import under_storm
from converters.problems import InputError, raise_if_any, suggest
from converters.units import FLOW_UNITS, Units
from swmmopt.hydrology.loading import Loading
from swmmopt.hydrology.storms import Storm
from swmmopt.model.model import Model
from swmmopt.model.sources import open_site, read_document

Peaks = Mapping[str, Mapping[str, float]]  # by storm, and by the outfall's folded name

_KEY = ("discharge", "baseline")
_SHARED_TABLES = ("rain", "runoff", "storms", "dry_weather")
_LEAST_LIMIT = 1e-6  # m3/s


@dataclass(frozen=True)
class Baseline:
    document: Document
    loading: Loading | None  # if its nodes have areas

    @classmethod
    def of(cls, model: Model) -> "Baseline | None":
        if not (discharge := model.settings.discharge):
            return None
        path, design_file = model.design_file.path.parent / discharge.baseline, model.design_file
        document = None if holds_tables(path) else read_document(path)
        if document and not any(
            "area" in one.values(document) for one in remarks(document, "node")
        ):
            baseline = cls(conform(document)[0], None)
        else:
            content = {k: v for k, v in design_file.content.items() if k in _SHARED_TABLES}
            content["storms"] = [_rain_alone(one) for one in content.get("storms", ())]
            site = open_site(path, replace(design_file, content=content))
            baseline = cls(site.tables.document, site.loading)
        baseline._require_to_match(model)
        return baseline

    @property
    def units(self) -> Units:
        return Units(keyword(self.document.option("FLOW_UNITS", "CFS"), FLOW_UNITS) or "CFS")

    @property
    def outfalls(self) -> list[str]:
        return [row.fields[0] for row in self.document.rows("OUTFALLS")]

    @property
    def wholes(self) -> list[str]:
        """For each outfall, the folded name of the one that it repeats, or else its own."""
        parts = remarks_by_name(self.document, "part", "nodes")
        names = map(fold, self.outfalls)
        return [
            fold(str(parts[one].values(self.document).get("of"))) if one in parts else one
            for one in names
        ]

    def _require_to_match(self, model: Model) -> None:
        nodes, name, known = model.network.nodes, self.document.path.name, self.outfalls
        is_free = (
            (nodes.kind == "outfall")
            & (nodes.whole == nodes.name)
            & np.isnan([one.max_flow for one in model.storms]).all(0)
        )
        rename = "Name them alike in both models, or give that outfall a max_flow"
        faults = [
            (f"{name} has no outfall {outfall}", suggest(outfall, known, rename))
            for outfall in nodes.name[is_free]
            if fold(outfall) not in map(fold, known)
        ]
        if not faults and set(map(fold, known)).isdisjoint(map(fold, nodes.name)):
            faults.append((f"{name} shares no outfall with the model", "Name them alike in both"))
        if any(one.rain for one in model.storms) and not (self.loading or has_rain(self.document)):
            faults.append((f"no rain falls on {name}", "Give it subcatchments, or its nodes areas"))
        raise_if_any(model.design_file.problem(_KEY, *fault) for fault in faults)

    def under(self, storm: Storm, model: Model) -> Document:
        """With the very rain that the model has in this storm, and running for as long."""
        document, theirs = self.document, storm.applied_to(model.tables.document)
        if storm.rain and self.loading:
            document = self.loading.applied(document, storm.rain, everywhere=True)
            return under_storm(document, storm.scale, None, {})
        editor, scale = Editor(document), storm.scale
        if storm.rain:
            rain = (storm.rain.intensity, storm.rain.step)
        elif has_rain(theirs) and (self.loading or has_rain(document)):
            rain, scale = self._rain_of(used_gages(theirs), duration(theirs), model, storm), 1.0
        else:
            return under_storm(document, scale, None, {})
        intensity = (rain[0] / self.units.in_si("intensity")).tolist()
        design_rain.write_rain(editor, intensity, rain[1], everywhere=True, needs_gage=False)
        design_rain.run_for(editor, duration(theirs))
        return under_storm(editor.finish(), scale, None, {})

    def _rain_of(
        self, gages: list[Gage], seconds: float, model: Model, storm: Storm
    ) -> tuple[np.ndarray, int]:
        """The intensities of the model's own rain, and their step."""
        sources = {
            tuple(map(fold, (*gage.row.fields[1:3], *gage.row.fields[4:6]))) for gage in gages
        }
        if len(sources) != 1 or not gages[0].series or not has_rain(self.document):
            fault = f"the rain of storm {storm.name} cannot be given to {self.document.path.name}"
            remedy = "Let all gages read one time series, and give the baseline subcatchments"
            raise InputError(model.design_file.problem(_KEY, fault, remedy))
        step = max(round(gages[0].spacing), 1)
        wet_until = min(gages[0].series.seconds.max() + step, seconds)
        fallen = [gages[0].depth_until(at) for at in np.arange(0, wet_until + step, step)]
        return np.diff(fallen) * model.units.in_si("rainfall") / step, step


def compared_storms(model: Model) -> list[Storm]:
    """Of the storms that test the storage, those whose peaks the baseline limits.

    That leaves out the rain that the file happens to hold, if [[storms]] lists others and not that.
    """
    listed = [one.name for one in model.settings.storms]
    storms = (one for one in model.storms if one.tests_storage)
    return [one for one in storms if one.rain or one.name in listed or not listed]


def _rain_alone(storm: dict[str, object]) -> dict[str, object]:
    left_out = ("max_flow", "stages", "outfall_stage", "timeseries", "surcharge", "freeboard")
    return {key: value for key, value in storm.items() if key not in left_out}


def limited_by(model: Model, peaks: Peaks) -> Model:
    """The model with these peaks among the limits of its storms."""
    if not peaks:
        return model
    nodes, storms = model.network.nodes, []
    for storm in model.storms:
        own = np.array([peaks.get(storm.name, {}).get(fold(name), np.nan) for name in nodes.whole])
        limit = np.where(nodes.kind == "outfall", np.maximum(own, _LEAST_LIMIT), np.nan)
        storms.append(replace(storm, max_flow=np.fmin(storm.max_flow, limit)))
    return replace(model, storms=storms, baseline_peaks=peaks)
