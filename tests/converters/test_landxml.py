"""LandXML as other programs write it."""

import pytest

from tests.support.models import edited
from tests.support.published_layers import Converted

FOOT = 0.3048
NETWORK = """<LandXML>
<Units><Imperial linearUnit="foot" areaUnit="acre" diameterUnit="inch"/></Units>
<PipeNetworks><PipeNetwork name="Drain"><Structs>
<Struct name="S1" elevRim="58" elevSump="52"><Center>0 0</Center>
<Invert elev="52" flowDir="out" refPipe="D1"/></Struct>
<Struct name="S2" elevRim="57" elevSump="50.5"><Center>0 150</Center>
<Invert elev="50.5" flowDir="in" refPipe="D1"/>
<Invert elev="50.5" flowDir="out" refPipe="D2"/></Struct>
<Struct name="End" elevRim="55" elevSump="49.5"><Center>0 250</Center>
<Invert elev="49.5" flowDir="in" refPipe="D2"/></Struct>
</Structs><Pipes>
<Pipe name="D1" refStart="S1" refEnd="S2" slope="0.01"><CircPipe diameter="15"/></Pipe>
<Pipe name="D2" refStart="S2" refEnd="End" slope="0.01"><CircPipe diameter="21"/></Pipe>
</Pipes></PipeNetwork></PipeNetworks></LandXML>"""
NULL = 'desc="Dummy Null Structure for LandXML purposes"'
SECOND = '<CircPipe diameter="21"/>'


@pytest.fixture
def read(model):
    return lambda *edits: Converted(model(edited(NETWORK, *edits), "drain.xml"))


@pytest.mark.parametrize(
    "edits",
    [
        (' diameterUnit="inch"', ""),
        ('refStart="S1" refEnd="S2" slope="0.01"', 'refStart="S2" refEnd="S1" slope="-0.01"'),
        ('elevRim="55" elevSump="49.5"', f'{NULL} elevRim="0" elevSump="0"'),
        (
            'elevRim="55" elevSump="49.5"',
            NULL,
            '<Invert elev="49.5" flowDir="in" refPipe="D2"/>',
            "",
        ),
        (
            '<Invert elev="50.5" flowDir="out"',
            f'</Struct><Struct name="Null" {NULL}><Center>0 150</Center>'
            '<Invert elev="50.5" flowDir="out"',
            'refStart="S2"',
            'refStart="Null"',
        ),
    ],
    ids=["no unit of size", "drawn uphill", "null at 0", "null with no level", "null as a joint"],
)
def test_the_same_network(read, edits):
    pipes = read(*edits).pipes
    assert pipes[["up", "down"]].to_numpy().tolist() == [["S1", "S2"], ["S2", "End"]]
    figures = pipes[["length", "height", "invert_up", "invert_down"]].to_numpy().ravel() / FOOT
    assert figures == pytest.approx([150, 1.25, 52, 50.5, 100, 1.75, 50.5, 49.5])


@pytest.mark.parametrize("box", ['height="2" width="5"', 'height="24" width="60"'])
def test_a_box_in_feet_or_in_inches(read, box):
    pipe = read(SECOND, f"<RectPipe {box}/>").pipes.loc["D2"]
    assert (pipe.height / FOOT, pipe.width / FOOT) == pytest.approx((2, 5))


def test_a_channel_keeps_its_side_slopes(read):
    found = read(SECOND, '<Channel height="2" widthBottom="3" widthTop="15"/>')
    (row,) = (line for line in found.path.read_text("utf-8").splitlines() if "TRAPEZ" in line)
    assert list(map(float, row.split()[2:6])) == pytest.approx([2, 3, 3, 3])


@pytest.mark.parametrize(("below", "total"), [(1, 3), (2.5, 2.5)], ids=["local", "cumulative"])
def test_pipe_flows_and_areas(read, below, total):
    first = '<CircPipe diameter="15"/>'
    found = read(
        *(first, f'{first}<PipeFlow flowIn="2"/>'),
        *(SECOND, f'{SECOND}<PipeFlow flowIn="{below}" areaCatchment="1.5" runoffCoeff="0.4"/>'),
    )
    assert f"an area of 1.5 ac and an inflow of {total} CFS" in found.said
    assert 'S2: area = "1.5 ac", runoff_coefficient = 0.4' in found.path.read_text("utf-8")


def test_a_network_may_end_in_two_places(read):
    found = read(
        *(
            "</Structs>",
            '<Struct name="Spill" elevRim="56" elevSump="51">'
            "<Center>40 150</Center></Struct></Structs>",
        ),
        *("</Pipes>", f'<Pipe name="D3" refStart="S2" refEnd="Spill">{SECOND}</Pipe></Pipes>'),
    )
    assert set(found.nodes.index[found.nodes.kind == "outfall"]) == {"End", "Spill"}
