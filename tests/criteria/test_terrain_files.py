"""A terrain's own units and forms."""

import numpy as np
import pytest
import rasterio

import swmmopt
from tests.support.models import CHAIN

MAPPED = CHAIN + "[COORDINATES]\nA 0 0\nB 300 0\nC 600 0\nOut 900 0\n"
XS = np.arange(-50, 1000, 100.0)


def ground(xs):
    """In feet: a foot below the rims."""
    return 109 - np.asarray(xs) / 150


def ascii_grid(path):
    header = f"ncols {len(XS)}\nnrows 2\nxllcenter -50.0\nyllcenter -50.0\ncellsize 100.0\n"
    row = " ".join(f"{level:.3f}" for level in ground(XS))
    path.write_text(f"{header}{row}\n{row}\n".replace(".", ","), "ascii")


def geotiff(path, crs=None, unit=None):
    transform = rasterio.Affine(100, 0, -100, 0, -100, 100)
    with rasterio.open(path, "w", "GTiff", len(XS), 2, 1, crs, transform, "float64") as file:
        file.write(np.tile(ground(XS) * 0.3048, (1, 2, 1)))
        if unit:
            file.units = [unit]


def landxml_grid(path):
    corners = [(-50, -50), (-50, 950), (50, 950), (50, -50)]
    points = "".join(
        f'<P id="{k}">{y} {x} {ground(x) * 0.3048}</P>' for k, (y, x) in enumerate(corners)
    )
    path.write_text(
        '<LandXML><Units><Metric linearUnit="meter"/></Units><Surface><Definition surfType="grid">'
        f"<Pnts>{points}</Pnts><Faces><F>0 1 2 3</F></Faces></Definition></Surface></LandXML>",
        "ascii",
    )


@pytest.mark.parametrize(
    "write",
    [
        ascii_grid,
        landxml_grid,
        lambda path: geotiff(path, unit="metre"),
        lambda path: geotiff(path, crs="EPSG:2236+5703"),
    ],
)
def test_the_cover_is_kept_under_the_same_ground(model, tmp_path, write):
    write(path := tmp_path / "terrain")
    settings = {"terrain": {"file": str(path)}, "engine": {"verify": False}}
    pipe = swmmopt.optimize(model(MAPPED), settings).conduits.iloc[0]
    assert pipe.invert_up + pipe.diameter / 12 == pytest.approx(109 - 3, abs=0.02)
