"""Design sheets, prices and rain, as people type them and agencies publish them."""

import pytest

import swmmopt
from tests.support.models import CHAIN, edited
from tests.support.public_data import SHARED
from tests.support.published_layers import Converted

SHEET = """Drainage calculations,,,,,,,,
Job,Orchard Close,,,,,,,
From MH,To MH,Length (m),Area (ha),C,Rim Up,Rim Dn,Size (mm),Slope
1,2,"1,060",0.4,0.5,31.5,30.8,300,0.7%
2,3,45.5,0.3,0.8,30.8,30.1,375\xa0,1%
Total,,"1,105.5",0.7,,,,,
"* Levels are from the survey of May, and are provisional.",,,,,,,,
"""
NODES = "Name,Type,Rim (m),Invert (m)\nU,,63,60.8\nV,,62.5,60.2\nW,Outfall,62,59.7\n"
PIPES = """Name,From,To,Length (m),Size (mm),US Inv (m),DS Inv (m)
X,U,V,70,300,60.8,60.2
Y,V,W,50,375,60.2,59.7
"""


@pytest.fixture
def tables(model, tmp_path):
    def convert(**files):
        (tmp_path / "tables").mkdir()
        for title, text in ({"nodes": NODES, "pipes": PIPES} | files).items():
            model(text, f"tables/{title}.csv")
        return Converted(tmp_path / "tables")

    return convert


@pytest.mark.parametrize(
    "edits",
    [
        (),
        (
            "From MH,To MH,Length (m),Area (ha),C,Rim Up,Rim Dn",
            "Manhole,,Length,Area,,Rim,,,\nFrom,To,(m),(ha),C,Up,Down",
        ),
    ],
    ids=["one row of headings", "two"],
)
def test_a_design_sheet(model, edits):
    found = Converted(model(edited(SHEET, *edits), "sheet.csv"))
    assert found.pipes[["length", "height"]].to_numpy().ravel() == pytest.approx(
        [1060, 0.3, 45.5, 0.375]
    )
    assert found.nodes.rim[["1", "2"]].tolist() == pytest.approx([31.5, 30.8])
    assert '2: area = "0.3 ha", runoff_coefficient = 0.8' in found.path.read_text("utf-8")
    assert "both have 2 pipes of 1,105.5 m, an area of 0.7 ha" in found.said


def test_swmms_elevation_is_the_invert(tables):
    found = tables(
        nodes="Name,Type,Elevation,MaxDepth\nU,,60.8,2.2\nV,,60.2,2.3\nW,OUTFALL,59.7,\n"
    )
    assert found.nodes.invert.tolist() == pytest.approx([60.8, 60.2, 59.7])
    assert found.nodes.rim["U"] == pytest.approx(63)


@pytest.mark.parametrize("unknown", ["0", "-9999"])
def test_an_unknown_invert_gives_way_to_the_nodes(tables, unknown):
    found = tables(pipes=PIPES.replace("60.2", unknown))
    assert (
        found.nodes.invert["V"] == pytest.approx(60.2) and "2 values taken as unknown" in found.said
    )


def test_outfalls_in_a_table_of_their_own(tables):
    found = tables(nodes=NODES.partition("W,")[0], outfalls="name,invert_m\nW,59.7\n")
    assert (found.nodes.kind["W"], found.nodes.invert["W"]) == ("outfall", pytest.approx(59.7))


def test_a_pond_with_no_area_is_pointed_out(tables):
    assert (
        "node V is storage with no plan area" in tables(nodes=edited(NODES, "V,,", "V,Pond,")).said
    )


def test_bare_sizes_in_inches_are_not_taken_for_metres(model):
    text = "node,rim,invert,to,length,size\nU,208,201,V,200,8\nV,207,200,,,\n"
    found = Converted(model(text, "old.csv"))
    assert found.is_us and found.pipes.height.iloc[0] == pytest.approx(8 * 0.0254)


def test_prices_and_criteria_as_typed(model):
    prices = """Bid tabulation, 2026
Size (in),Depth to (ft),Unit Price ($/LF),Manhole ($ each)
12,30,$61.50*,"$3,900"
Note: prices include bedding, backfill and paving.
"""
    model(prices, "prices.csv")
    text = '[cost]\ntable\xa0= "prices.csv"\n[criteria]\nmatch = "CROWN"\n'
    text += 'min_slope = "2%"\nmin_cover = "3\xa0ft"'
    result = swmmopt.check(model(CHAIN), model(text, "design.toml"))
    assert result.cost == pytest.approx(900 * 61.5 + 3 * 3900)
    assert set(result.violations.query("rule == 'min_slope'").limit) == {0.02}


NOAA = """Point precipitation frequency estimates (UNIT)
NOAA Atlas 14, with figures of our own

PRECIPITATION FREQUENCY ESTIMATES
by duration for ARI (years):, 2,10
15-min:, 0.70,QUARTER
60-min:, 1.3,1.8
2-day:, 3.1,4.4

PRECIPITATION FREQUENCY ESTIMATES AT UPPER BOUND OF 90% CONFIDENCE INTERVAL
by duration for ARI (years):, 2,10
15-min:, 9,9
"""
CANADA = """Table 1 : Annual Maximum (mm)/Maximum annuel (mm)
          Year  15 min    1 h
          1990    9.0   20.0
Table 2a : Return Period Rainfall Amounts (mm)
 Duration/Durée        2       10   #Years
                  yr/ans   yr/ans   Années
         15 min     14.0     25.4       31
          1 h       22.0     35.0       31
         24 h      -99.9    -99.9        4
********
Table 2b :
         15 min     56.0    101.6       31
"""


@pytest.mark.parametrize(
    ("text", "depth"),
    [
        (edited(NOAA, "UNIT", "inches", "QUARTER", "1.00"), "1 in"),
        (edited(NOAA, "UNIT", "inches/hour", "QUARTER", "4.00"), "1 in"),
        (
            edited(
                NOAA,
                "UNIT",
                "millimeters",
                "QUARTER",
                "1.00",
                "ARI (years):, 2,10",
                "AEP:, '1/2,'1/10",
            ),
            "1 mm",
        ),
        (CANADA.encode("latin-1"), "25.4 mm"),
    ],
    ids=["depths", "intensities", "by probability", "Canada"],
)
def test_rain_as_agencies_publish_it(model, text, depth):
    rain = {"table": str(model(text, "rain.txt")), "return_period": 10, "duration": 15}
    assert f"{depth} in 15 min" in str(swmmopt.storm(None, {"rain": rain}))


@pytest.mark.skipif(not (SHARED / "real").is_dir(), reason="needs ../shared/real")
@pytest.mark.parametrize(
    ("folder", "depth"), [("noaa_atlas14", "2.97 in"), ("eccc_idf", "36.2 mm")]
)
def test_published_rain(folder, depth):
    rain = {
        "table": str(next((SHARED / "real" / folder).iterdir())),
        "return_period": 10,
        "duration": 60,
    }
    assert f"{depth} in 60 min" in str(swmmopt.storm(None, {"rain": rain}))
