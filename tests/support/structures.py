"""Small models with one kind of structure too small in each."""

from tests.support.models import CHAIN, OPTIONS, edited

STORM = "[TIMESERIES]\nStorm 0:00 0 0:15 1 0:40 0 1:30 0\n"
STEADY = "[TIMESERIES]\nStorm 0:00 0 0:30 1 1:30 1\n"


def pumped(peak=12, area=300, curve="Pump4 0 0 1 2 8 2", length=900):
    """A tank whose pump lifts into a long gravity pipe. An idle pump shares the curve."""
    return f"""{OPTIONS}
[JUNCTIONS]
A 104 6
B 108 6
[STORAGE]
Well 92 12 0 FUNCTIONAL 0 0 {area}
Spare 92 12 0 FUNCTIONAL 0 0 100
[OUTFALLS]
Out 100 FREE
Out2 100 FREE
[CONDUITS]
In A Well 200 0.013 0 7
Away B Out {length} 0.013 0 0
[PUMPS]
Lift Well B Shared ON 0 0
Idle Spare Out2 Shared ON 0 0
[XSECTIONS]
In CIRCULAR 2 0 0 0
Away CIRCULAR 1 0 0 0
[CURVES]
Shared {curve}
[INFLOWS]
A FLOW Storm FLOW 1 {peak}
{STORM}"""


def regulated(link, section="", more="", tank="FUNCTIONAL 0 0 500"):
    return f"""{OPTIONS}
[JUNCTIONS]
B 95 12
[STORAGE]
Pond 100 5 0 {tank}
[OUTFALLS]
Out 90 FREE
[CONDUITS]
Away B Out 300 0.013 0 0
{link}
[XSECTIONS]
Away CIRCULAR 3 0 0 0
{section}
{more}
[INFLOWS]
Pond FLOW Storm FLOW 1 12
{STORM}"""


ORIFICE = ("[ORIFICES]\nGate Pond B SIDE 0 0.65", "Gate CIRCULAR 0.5 0 0 0")


def crossing(section="CIRCULAR 2 0 0 0 1 1", flow=30, fall=1.0, n=0.013, stage="FREE"):
    """A ditch that passes under a road, in a flow that becomes steady."""
    return f"""{edited(OPTIONS, "ROUTING_STEP 5", "ROUTING_STEP 2")}
[JUNCTIONS]
Top 106 12
Inlet 101 12 {3 * (stage != "FREE")}
Outlet {101 - fall} 12 {(3 + fall) * (stage != "FREE")}
[OUTFALLS]
Out {98 - fall} {stage}
[CONDUITS]
Upper Top Inlet 400 0.035 0 0
Road Inlet Outlet 80 {n} 0 0
Lower Outlet Out 200 0.035 0 0
[XSECTIONS]
Upper TRAPEZOIDAL 12 6 2 2
Road {section}
Lower TRAPEZOIDAL 12 6 2 2
[LOSSES]
Road 0.5 1.0 0
[INFLOWS]
Top FLOW Storm FLOW 1 {flow}
{STEADY}"""


def ditch(section="TRAPEZOIDAL 1.5 1 1 1"):
    return f"""{OPTIONS}
[JUNCTIONS]
A 104 0
B 102 0
[OUTFALLS]
Out 100 FREE
[CONDUITS]
AB A B 400 0.03 0 0
BO B Out 400 0.03 0 0
[XSECTIONS]
AB {section}
BO {section}
[INFLOWS]
A FLOW Storm FLOW 1 20
{STORM}"""


STREET = f"""{OPTIONS}
[JUNCTIONS]
S1 110 0
S2 107 0
M 100 6
[OUTFALLS]
Out 96 FREE
End 104 FREE
[CONDUITS]
Upper S1 S2 300 0.016 0 0
Lower S2 End 300 0.016 0 0
Drain M Out 300 0.013 0 0
[XSECTIONS]
Upper STREET Wide
Lower STREET Narrow
Drain CIRCULAR 1.5 0 0 0
[STREETS]
Wide 20 0.5 8 0.016 0 0 1
Narrow 20 0.5 2 0.016 0.1 2 1
[INLETS]
Grate GRATE 2 1 P_BAR-50
[INLET_USAGE]
Upper Grate M
[INFLOWS]
S1 FLOW Storm FLOW 1 3
{STORM}"""

STEEP = (
    edited(CHAIN, "A  104.0  6", "A  220.0  6")
    + "[COORDINATES]\nA 0 0\nB 300 0\nC 600 0\nOut 900 0\n"
)


def long_main(pieces=4):
    """A slow main of 6 in, whose friction over all its pieces is more than its first node holds."""
    names = [f"M{k}" for k in range(pieces)] + ["Out"]
    nodes = "\n".join(f"{name} {100 + k} 4 {4 - k} 50" for k, name in enumerate(names[:-1]))
    mains = "\n".join(f"F{k} {names[k]} {names[k + 1]} 3000 0.013 0 0" for k in range(pieces))
    sections = "\n".join(f"F{k} FORCE_MAIN 0.5 130 0 0" for k in range(pieces))
    return f"""{OPTIONS}
[JUNCTIONS]
A 104 6
{nodes}
[STORAGE]
Well 92 12 0 FUNCTIONAL 0 0 300
[OUTFALLS]
Out {100 + pieces} FREE
[CONDUITS]
In A Well 200 0.013 0 7
{mains}
[PUMPS]
Lift Well M0 Steady ON 0 0
[XSECTIONS]
In CIRCULAR 1 0 0 0
{sections}
[CURVES]
Steady Pump4 0 0 1 0.7 8 0.7
[INFLOWS]
A FLOW "" FLOW 1 1 0.7
"""
