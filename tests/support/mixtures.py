"""Small random jobs that mix the product's features. A new feature gets a method of `Mixture`.

The trunk N0, N1, N2, N3, Out runs along the x axis, and the branch from B joins it at N2. Figures
are in feet and cfs here, whichever units the model is written in.
"""

import json
from collections import defaultdict

import numpy as np

import swmmopt

FEATURES = (
    "metric", "elevations", "backward", "drops", "lifts", "resizing", "retrofit", "terrain",
    "crossings", "tags", "losses", "hec22", "colebrook", "areas", "storms", "tide", "basins",
    "ponds", "departure", "open_outfall", "tied_start", "ensemble", "inlets", "methods", "quality",
    "riser", "vortex", "hold", "lid", "overflows", "relief", "lining", "street_prices",
)  # fmt: skip
_PART_OF = {"quality": "ponds", "riser": "ponds", "vortex": "basins"}
OF_A_RETROFIT = ("relief", "lining", "street_prices")
_PART_OF |= dict.fromkeys(OF_A_RETROFIT, "retrofit")
_CHANCE = 0.3
_FOOT = 0.3048


def features_of(seed):
    draws = dict(zip(FEATURES, np.random.default_rng([seed, 0]).random(len(FEATURES)), strict=True))
    for part, whole in _PART_OF.items():
        draws[part] = max(draws[part] / 2, draws[whole])
    draws["hold"] += draws["retrofit"] < _CHANCE  # the two exclude each other
    return [name for name, draw in draws.items() if draw < _CHANCE]


class Mixture:
    def __init__(self, seed, folder, features=None):
        self.features = features_of(seed) if features is None else features
        self.random = random = np.random.default_rng([seed, 1])
        self.folder, self.path = folder, folder / "model.inp"
        self.foot, self.cfs, self.units, self.offsets = 1.0, 1.0, "CFS", "DEPTH"
        xs = np.append(0, random.integers(15, 30, 4).cumsum() * 10.0)
        grounds = 100 + np.append(random.uniform(1, 3.5, 4)[::-1].cumsum()[::-1], 0).round(2)
        names = ["N0", "N1", "N2", "N3", "Out"]
        self.at = {name: (x, 0.0) for name, x in zip(names, xs, strict=True)} | {
            "B": (xs[2], 200.0)
        }
        self.ground = dict(zip(names, grounds, strict=True)) | {"B": grounds[2] + 2}
        self.floor = {name: level - 7 for name, level in self.ground.items()} | {"Out": 88.0}
        self.pipes = {f"P{k}": (names[k], names[k + 1]) for k in range(4)} | {"PB": ("B", "N2")}
        self.peaks = {name: round(random.uniform(1.5, 4), 1) for name in ("N0", "N1", "B")}
        self.turned, self.cover, self.utilities = set(), {}, []
        self.rows, self.settings = defaultdict(list), defaultdict(dict)
        for name in (name for name in FEATURES if name in self.features):
            getattr(self, name)()
        self.path.write_text(self._text(), "ascii")
        self.settings = dict(self.settings)
        if {"basins", "ponds"} <= set(self.features):
            self._build_the_basin_first()

    def metric(self):
        self.foot, self.cfs, self.units = _FOOT, _FOOT**3 * 1000, "LPS"

    def elevations(self):
        self.offsets = "ELEVATION"

    def backward(self):
        self.turned = set(self.random.choice(list(self.pipes), 2).tolist())

    def drops(self):
        for levels in (self.ground, self.floor):
            levels["N0"] += 60
        self._resize("drops")

    def lifts(self):
        """The branch lies in a hollow, from which gravity would make the whole trunk too deep."""
        for levels in (self.ground, self.floor):
            levels["B"] -= 12
        self.floor["N2"] = self.floor["B"] - 1
        self.floor["N3"] = self.floor["B"] - 2
        self.settings["lift_stations"] = {"sites": ["N2"], "cost": "9000 + 40*Q"}
        self.floor["Out"] = min(self.floor["Out"], self.floor["N3"] - 1)

    def resizing(self):
        """A small tank with an orifice, and a narrow box, above N1."""
        foot, level = self.foot, self.ground["N1"]
        self.ground["T"] = level + 3
        self.floor["T"] = level - 3
        self.at["T"] = (self.at["N1"][0], -150.0)
        self.at["Tank"], crest = (self.at["T"][0], -170.0), self._offset(level - 1, level - 1)
        self.rows["STORAGE"] += [
            f"Tank {(level - 1) * foot} {4 * foot} 0 FUNCTIONAL 0 0 {150 * foot**2}"
        ]
        self.rows["ORIFICES"] += [f"Gate Tank T SIDE {crest} 0.65"]
        ends = (self._offset(level - 3, level - 3), self._offset(level - 5, self.floor["N1"]))
        self.rows["CONDUITS"] += [f"Box T N1 {150 * foot} 0.013 {ends[0]} {ends[1]}"]
        self.rows["XSECTIONS"] += [
            f"Gate CIRCULAR {0.4 * foot} 0 0 0",
            f"Box RECT_CLOSED {0.5 * foot} {0.5 * foot} 0 0",
        ]
        self.peaks["Tank"] = 1.6
        self._resize("shapes", "storage", "regulators")

    def retrofit(self):
        self.settings["search"]["retrofit"] = True

    def terrain(self):
        """Straight between the rims, but for a hollow halfway along P1."""
        xs = np.arange(-20, self.at["Out"][0] + 30, 10)
        levels = self.surface(xs)
        joins = np.isin(xs, [self.at["N1"][0], self.at["N2"][0]])
        lines = [
            np.where(joins, levels + self._rise_beside(xs, y), levels) * self.foot
            for y in range(210, -190, -10)
        ]
        header = f"ncols {len(xs)}\nnrows {len(lines)}\nxllcenter {-20 * self.foot}\n"
        header += f"yllcenter {-180 * self.foot}\ncellsize {10 * self.foot}\n"
        body = "".join(" ".join(f"{z:.4f}" for z in line) + "\n" for line in lines)
        (self.folder / "ground.asc").write_text(header + body, "ascii")
        self.settings["terrain"] = {"file": str(self.folder / "ground.asc")}

    def surface(self, xs):
        """The ground along the trunk."""
        trunk = [(self.at[name][0], self.ground[name]) for name in ("N0", "N1", "N2", "N3", "Out")]
        middle = round((trunk[1][0] + trunk[2][0]) / 2, -1)
        hollow = np.interp(xs, [middle - 30, middle, middle + 30], [0, 1.5, 0])
        return np.interp(xs, *np.transpose(trunk)) - hollow * ("terrain" in self.features)

    def _rise_beside(self, xs, y):
        if y > 0:
            return (xs == self.at["N2"][0]) * (self.ground["B"] - self.ground["N2"]) * y / 200
        return (xs == self.at["N1"][0]) * 3 * -y / 150

    def crossings(self):
        """One that the design file lists, and one that is found on the map."""
        for pipe in (str(self.random.choice(["P0", "P1"])), "P3"):
            start, end = (self.at[node][0] for node in self.pipes[pipe])
            x = start + round(self.random.uniform(0.05, 0.9) * (end - start))
            top = round(float(self.surface(x)) - self.random.uniform(3, 6), 2)
            self.utilities.append((x, top, top - 0.7))
            station = end - x if pipe in self.turned else x - start
            levels = {"top": top * self.foot, "bottom": (top - 0.7) * self.foot}
            listed = {"conduit": pipe, "station": station * self.foot, "clearance": "1 ft"}
            self.settings.setdefault("crossings", [listed | levels])
        line = {
            "type": "LineString",
            "coordinates": [[x * self.foot, y * self.foot] for y in (-9, 9)],
        }
        layer = [{"type": "Feature", "geometry": line, "properties": {"name": "gas"} | levels}]
        path = self.folder / "utilities.geojson"
        path.write_text(json.dumps({"type": "FeatureCollection", "features": layer}), "ascii")
        self.settings["utilities"] = {"layer": str(path), "clearance": "1 ft"}

    def tags(self):
        self.cover = {"P0": 4.5, "P2": 4.5}
        self.rows["TAGS"] += [f'Link {pipe} "High Street"' for pipe in self.cover]
        self.settings["tags"] = {"High Street": {"min_cover": "4.5 ft"}}

    def losses(self):
        self.rows["LOSSES"] += ["P0 0.3 0.6 0.2 NO 0.1", "P1 0 0 0 NO 0", "P3 0.5 0 0 NO 0"]

    def hec22(self):
        self.settings["friction"]["junction_losses"] = "hec22"

    def colebrook(self):
        self.settings["friction"]["law"] = "colebrook-white"

    def areas(self):
        """Runoff by the rational method, beside the hydrographs."""
        # The table is short, since a job with storage runs all the durations that it spans.
        (path := self.folder / "rain.csv").write_text(
            "duration (min),intensity (in/h)\n10,2\n15,1.6\n20,1.3\n", "ascii"
        )
        self.settings["rain"] = {"table": str(path), "duration": 15}
        self.settings["nodes"]["N2"] = {"area": "1 ac", "runoff_coefficient": 0.7, "inlet_time": 10}

    def storms(self):
        rare = {"name": "rare", "scale": 1.5, "surcharge": "below-rim", "freeboard": "1 ft"}
        self.settings.setdefault("storms", []).append(rare)

    def tide(self):
        stages = {"Out": f"{self.floor['Out'] + self.random.uniform(1, 6):.2f} ft"}
        tide = {"name": "tide", "stages": stages, "surcharge": "below-rim", "freeboard": "1 ft"}
        self.settings.setdefault("storms", []).append(tide)

    def basins(self):
        kind = str(self.random.choice(["gravity", "pumped"]))
        self._detain({"sites": ["N1"], "types": [kind], "cost": "3000 + V"}, 0.8)

    def ponds(self):
        self._basin_settings = dict(self.settings["storage"])
        rival = self._basin_settings.get("types", [])
        self._detain({"sites": ["N3"], "types": ["pond", *rival]}, 0.5)

    def departure(self):
        self.cover = self.cover | {"P1": 1.5}
        self.settings["conduits"]["P1"] = {"min_cover": "1.5 ft", "reason": "It lies in a park"}

    def open_outfall(self):
        """The outfall stands just under N3's floor, and may be lowered to where it usually is."""
        own = self.settings["nodes"].setdefault("Out", {})
        own["lowest_invert"] = f"{self.floor['Out']} ft"
        self.floor["Out"] = self.floor["N3"] - 0.1

    def tied_start(self):
        """A tank above N0, whose short pipe ends without cover."""
        foot, level, x = self.foot, self.ground["N0"], self.at["N0"][0]
        self.at["Cistern"] = (x - 15, 0.0)
        shape = f"FUNCTIONAL 0 0 {150 * foot**2}"
        self.rows["STORAGE"] += [f"Cistern {(level - 2.5) * foot:.6f} {6 * foot} 0 {shape}"]
        ends = (self._offset(level - 2.5, level - 2.5), self._offset(level - 3, self.floor["N0"]))
        self.rows["CONDUITS"] += [f"Drain Cistern N0 {15 * foot} 0.013 {ends[0]} {ends[1]}"]
        self.rows["XSECTIONS"] += [f"Drain CIRCULAR {0.5 * foot} 0 0 0"]
        self.peaks["Cistern"] = 1.5

    def ensemble(self):
        """Of two patterns the worse counts, so the second opinion holds for the one in the file."""
        self.areas()
        patterns = ["1,15,5,Here,rare,50,30,20", "2,15,5,Here,rare,15,25,60"]
        (path := self.folder / "patterns.txt").write_text("\n".join(patterns), "ascii")
        self.settings["rain"] |= {"patterns": str(path), "return_period": "1%"}

    def inlets(self):
        self.settings["inlets"] = {"type": str(self.random.choice(["curb", "combination"]))}
        self.settings["criteria"]["max_spread"] = "25 ft"

    def methods(self):
        """The area at N2 by the rational method in one storm, and by NRCS in another."""
        if "ensemble" not in self.features:
            self.areas()
        self.settings["nodes"]["N2"]["curve_number"] = 90
        rare = {"name": "rare by NRCS", "method": "nrcs", "shape": "nrcs-ii", "depth": "2 in"}
        rare |= {"surcharge": "below-rim", "freeboard": "1 ft"}
        self.settings.setdefault("storms", []).extend(
            [rare, {"name": "pipes", "method": "rational"}]
        )

    def quality(self):
        limits = {"min_drawdown": "1 h", "max_drawdown": "4 h"}
        self.settings["water_quality"] = {"volume": "1500 ft3"} | limits

    def riser(self):
        self.settings["storage"]["outlet"] = "riser"

    def vortex(self):
        storage = self._basin_settings if "ponds" in self.features else self.settings["storage"]
        storage |= {"outlet": "vortex", "types": ["gravity"]}

    def hold(self):
        self.settings["search"]["hold"] = True

    def lid(self):
        """A paved yard above N2, which another one drains onto."""
        land, depth = (1, 1) if self.foot == 1 else (0.4047, 25.4)
        self.rows["RAINGAGES"] += ["Gage INTENSITY 0:10 1 TIMESERIES Shower"]
        self.rows["TIMESERIES"] += [
            f"Shower 0:{k}0 {i * depth}" for k, i in enumerate((1, 3, 1, 0))
        ]
        for name, outlet in (("Yard", "N2"), ("Roof", "Yard")):
            self.rows["SUBCATCHMENTS"] += [f"{name} Gage {outlet} {land} 80 {200 * self.foot} 2 0"]
            self.rows["SUBAREAS"] += [f"{name} 0.013 0.2 {0.05 * depth} {0.1 * depth} 25 OUTLET"]
            self.rows["INFILTRATION"] += [f"{name} {3 * depth} {0.5 * depth} 4 7 0"]
        control = str(self.random.choice(["bioretention", "permeable-pavement", "swale"]))
        self.settings["lid"] = [{"control": control, "cost": "100 + 10 * N"}]
        self._resize("lid")

    def overflows(self):
        """A chamber above N0, with a throttle to the trunk and a weir to a river."""
        foot, level, x = self.foot, self.ground["N0"], self.at["N0"][0]
        self.at |= {"Chamber": (x, -30.0), "River": (x - 20, -30.0)}
        shape = f"FUNCTIONAL 0 0 {100 * foot**2}"
        self.rows["STORAGE"] += [f"Chamber {(level - 2) * foot:.6f} {6 * foot} 0 {shape}"]
        self.rows["OUTFALLS"] += [f"River {(level - 3) * foot:.4f} FREE"]
        sill, crest = (self._offset(level - 2 + rise, level - 2) for rise in (0, 2))
        self.rows["ORIFICES"] += [f"Throttle Chamber N0 SIDE {sill} 0.65"]
        self.rows["WEIRS"] += [f"Crest Chamber River TRANSVERSE {crest} {3.3 * foot**0.5:.2f}"]
        self.rows["XSECTIONS"] += [
            f"Throttle CIRCULAR {0.25 * foot} 0 0 0",
            f"Crest RECT_OPEN {1.5 * foot} {4 * foot} 0 0",
        ]
        self.peaks["Chamber"], self.max_overflow = 1.5, 300
        self.settings["overflows"] = {"nodes": ["River"], "max_volume": f"{self.max_overflow} ft3"}
        self.settings["search"].setdefault("retrofit", False)
        self._resize("storage", "regulators")

    def relief(self):
        self.settings["relief"] = [
            {"name": "Short cut", "from": "N1", "to": "Out", "length": "300 ft"}
        ]
        self._resize("relief")

    def lining(self):
        depth = 1 if self.foot == 1 else 25.4
        self.rows["RAINGAGES"] += ["Leak INTENSITY 0:10 1 TIMESERIES Drizzle"]
        self.rows["TIMESERIES"] += [f"Drizzle 0:00 {2 * depth} 0:10 {2 * depth} 0:20 0"]
        self.rows["HYDROGRAPHS"] += ["Cracks Leak", "Cracks All Short 0.3 0.2 2 0 0 0"]
        self.rows["RDII"] += [f"N1 Cracks {8 if self.foot == 1 else 3.2}"]
        self.settings["inflow_removal"] = {"max_share": 0.6, "cost": "20 * L"}
        self._resize("inflow-removal")

    def street_prices(self):
        self.settings["cost"] = {"removal": "10 + 5 * D", "bypass": "8", "contingency": "25%"}

    def _detain(self, storage, part_of_the_peak):
        self.settings["storage"] = storage
        self.max_flow = round(part_of_the_peak * sum(self.peaks.values()), 1)
        self.settings["nodes"]["Out"] = {"max_flow": f"{self.max_flow} cfs"}

    def _build_the_basin_first(self):
        """The site that is offered a pond or a basin lies below the basin of an earlier job."""
        limit = {"N1": {"max_flow": f"{0.6 * (self.peaks['N0'] + self.peaks['N1'])} cfs"}}
        nodes = {name: keys for name, keys in self.settings["nodes"].items() if name != "Out"}
        earlier = {key: self.settings[key] for key in ("rain",) if key in self.settings}
        earlier |= {"storage": self._basin_settings, "nodes": nodes | limit}
        swmmopt.optimize(self.path, earlier, output=self.path)

    def _resize(self, *kinds):
        self.settings["search"].setdefault("resize", ["pipes"]).extend(kinds)

    def _offset(self, invert, floor):
        return (invert - floor * (self.offsets == "DEPTH")) * self.foot

    def _text(self):
        foot, rows = self.foot, defaultdict(list)
        for name, floor in self.floor.items():
            if name == "Out":
                rows["OUTFALLS"].append(f"Out {floor * foot:.4f} FREE")
            else:
                depth = self.ground[name] - floor
                rows["JUNCTIONS"].append(f"{name} {floor * foot:.6f} {depth * foot:.6f}")
        rows["STORAGE"] = []
        for name, ends in self.pipes.items():
            first, second = ends[:: -1 if name in self.turned else 1]
            length = np.hypot(*np.subtract(self.at[first], self.at[second])) * foot
            offsets = "0 0" if self.offsets == "DEPTH" else "* *"
            rows["CONDUITS"].append(f"{name} {first} {second} {length:.3f} 0.013 {offsets}")
        rows["ORIFICES"] = []
        rows["XSECTIONS"] = [
            f"{name} CIRCULAR {1 if foot == 1 else 0.3} 0 0 0" for name in self.pipes
        ]
        for section, own in self.rows.items():
            rows[section] += own
        rows["INFLOWS"] = [
            f"{n} FLOW Storm FLOW 1 {q * self.cfs:.3f}" for n, q in self.peaks.items()
        ]
        rows["TIMESERIES"] += ["Storm 0:00 0 0:15 1 0:40 0 1:30 0"]
        rows["COORDINATES"] = [
            f"{n} {x * foot:.3f} {y * foot:.3f}" for n, (x, y) in self.at.items()
        ]
        options = [
            f"FLOW_UNITS {self.units}", "FLOW_ROUTING DYNWAVE", f"LINK_OFFSETS {self.offsets}",
            "START_DATE 01/01/2020", "END_DATE 01/01/2020", "END_TIME 01:30", "ROUTING_STEP 3",
            "REPORT_STEP 00:05:00",
        ]  # fmt: skip
        sections = {"OPTIONS": options} | rows
        return "".join(
            f"[{name}]\n" + "\n".join(own) + "\n" for name, own in sections.items() if own
        )
