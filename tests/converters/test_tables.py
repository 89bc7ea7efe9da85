"""Tables as people save them give the clean file's network, or a message with the cause."""

import re
import zipfile
from dataclasses import asdict
from datetime import datetime

import pytest
from openpyxl import Workbook

from converters.formats import read_asset_tables
from swmmopt import InputError
from tests.support.models import edited

CLEAN = """\
node,kind,x_m,y_m,ground_m,inflow_lps,drains_to,length_m
007,,1000.5,2000.25,1012.5,35.5,Été,1250.5
Été,,1080.5,2010.25,1011.125,20,NA,
NA,outfall,1150.5,2015.25,1009.75,,,
"""
HEADER = CLEAN.splitlines()[0]
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")


def contents(path):
    assets = read_asset_tables(path)
    records = [asdict(one) | {"place": None} for one in (*assets.nodes, *assets.links)]
    return [{k: round(v, 6) if isinstance(v, float) else v for k, v in r.items()} for r in records]


def workbook(path, *rows, **formats):
    book = Workbook()
    for row in rows:
        book.active.append(row)
    for cell, number_format in formats.items():
        book.active[cell].number_format = number_format
    book.save(path)
    return path


def test_the_clean_file(model):
    nodes, links = (found := read_asset_tables(model(CLEAN, "clean.csv"))).nodes, found.links
    assert [(n.name, n.ground, n.inflow) for n in nodes[:2]] == [
        ("007", 1012.5, pytest.approx(0.0355)),
        ("Été", 1011.125, 0.02),
    ]
    assert [(k.to_node, round(k.length, 3)) for k in links] == [("Été", 1250.5), ("NA", 70.178)]
    assert found.units.flow_units == "LPS"


@pytest.mark.parametrize(
    "variant",
    [
        *(CLEAN.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "utf-16-be", "cp1252")),
        CLEAN.replace("\n", "\r\n") + "\x1a",
        CLEAN.replace("\n", "\r"),
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", " , "),
        EUROPEAN,
        "sep=;\n" + EUROPEAN.replace("1250,5", "1.250,5").replace("1012,5", "1\xa0012,5"),
        CLEAN.replace("1250.5", '"1,250.5"').replace("35.5", "35.5 L/s"),
        "Manholes, Mill Lane; phase 2\n\nDrawn by: AB\n" + CLEAN.replace("\n", "\n,,,\n\n"),
        CLEAN + "# checked\n" + HEADER,
        CLEAN.replace(HEADER, HEADER.upper()).replace("outfall", "OUTFALL").replace(",NA,", ",na,"),
        CLEAN.replace(
            HEADER, "MH ID,Type,Easting,Northing,Cover level (mAOD),Q [l/s],Downstream,Length"
        ),
        CLEAN.replace(HEADER, "Name,Type,X,Y,RimElev,Flow,To,Length\n,,m,m,m,L/s,,m"),
        CLEAN.replace("inflow_lps", "Inflow (m³/s)")
        .replace("35.5", "3.55e-2")
        .replace(",20,", ",.02,"),
        CLEAN.replace("\n007", "\n'007").replace(",,,\n", ",-,-,n/a\n"),
        re.sub(r"(?m)^(?=.)", "remark,", CLEAN),
    ],
    ids=range(19),
)
def test_a_variant_equals_the_clean_file(model, variant):
    assert contents(model(variant, "variant.CSV")) == contents(model(CLEAN, "clean.csv"))


def test_a_workbook_with_numbers_for_names(model, tmp_path):
    rows = [["Survey"], [], HEADER.split(",")]
    rows.append([7, None, 1000.5, "2000,25", 1012.5, 35.5, "Été", 1250.5])
    rows += [line.split(",") for line in CLEAN.splitlines()[2:]]
    path = workbook(tmp_path / "book.xlsx", *rows, A4="000")
    assert contents(path) == contents(model(CLEAN, "clean.csv"))


def test_percent_cells_and_bare_columns(model, tmp_path):
    rows = (
        ["node", "ground", "to", "length", "area", "impervious", "size"],
        ["A", 9, "B", 50, 1, 0.6, 0.3],
        ["B", 8],
    )
    for formats in ({"F2": "0%"}, {}):
        found = read_asset_tables(workbook(tmp_path / "book.xlsx", *rows, **formats))
        assert (found.nodes[0].imperviousness, found.links[0].diameter) == pytest.approx((60, 0.3))
        assert "ground in m, length in m, area in ha" in found.notes[0]


@pytest.mark.parametrize(
    ("edits", "message"),
    [
        (
            ("ground_m", "terreno"),
            "row 1: there is no column for the ground, among 'terreno'. Give it one of",
        ),
        (("drains_to", "vers"), "row 1: there is no column for the to node"),
        (("ground_m", "ground (yd)"), "row 1: the ground is in 'yd'. Use m, cm, mm, ft, in"),
        (("kind", "Ground"), "both 'Ground' and 'ground_m' give the ground"),
        (("1012.5", "high"), "row 2: the ground is 'high'. Write a plain number"),
        (("1012.5", "1012,5"), "row 2: the row has more cells than the header"),
        (("1012.5", ""), "row 2: node 007 has no ground level"),
        (("1250.5", '"1,25,0"'), "row 2: the length is '1,25,0'. Write a plain number"),
        (("1250.5", "-4"), "row 2: the length is '-4'. Give 0.001 m or more"),
        (("\nÉté", "\nna"), "row 4: node NA repeats the name in row 3"),
        ((",NA,", ",NB,"), "row 3: pipe Été-NB ends at NB, which is no node. Did you mean NA?"),
        ((",NA,", ",,"), "row 3: node Été cannot reach an outfall. Add or correct the pipe"),
        ((",NA,", ",007,"), "row 2: node 007 cannot reach an outfall"),
        ((",20,", ",-20,"), "row 3: node Été has a negative inflow"),
    ],
)
def test_a_fault_is_named_with_its_row_and_remedy(model, command, tmp_path, edits, message):
    run = command("convert", model(edited(CLEAN, *edits), "t.csv"), tmp_path / "t.inp")
    assert run.exit_code == 2 and message in run.stderr
    assert not (tmp_path / "t.inp").exists()


@pytest.mark.parametrize(
    ("cell", "message"),
    [(datetime(2020, 1, 2), "a date"), ("=1+1", "never computed"), ("#REF!", "the error #REF!")],
)
def test_a_cell_that_a_spreadsheet_has_mangled(tmp_path, cell, message):
    rows = ["node", "ground", "to", "length", "inflow"], ["A", 9, "B", 50, cell], ["B", 8]
    with pytest.raises(
        InputError, match=f"book.xlsx, sheet Sheet, row 2: the inflow is .*{message}"
    ):
        read_asset_tables(workbook(tmp_path / "book.xlsx", *rows))


def test_entities_and_oversized_archives_are_refused(model, tmp_path):
    entity = '<?xml version="1.0"?><!DOCTYPE a [<!ENTITY e "text">]><LandXML>&e;</LandXML>'
    with zipfile.ZipFile(tmp_path / "entity.xlsx", "w") as archive:
        archive.writestr("xl/sharedStrings.xml", entity)
    for path in (model(entity, "entity.xml"), tmp_path / "entity.xlsx"):
        with pytest.raises(InputError, match="declares XML entities"):
            read_asset_tables(path)
    with zipfile.ZipFile(
        tmp_path / "huge.xlsx", "w", zipfile.ZIP_DEFLATED, compresslevel=1
    ) as archive:
        for number in range(21):
            archive.writestr(f"xl/{number}.xml", bytes(10 << 20))
    with pytest.raises(InputError, match="unpacks to 210 MB"):
        read_asset_tables(tmp_path / "huge.xlsx")


@pytest.mark.parametrize("suffix", [".csv", ".xlsx", ".geojson", ".gpkg", ".xml", ".xls"])
@pytest.mark.parametrize("content", [b"", b"Dear colleague", b"[1, 2]", bytes(range(256))])
def test_a_file_that_is_no_table(model, suffix, content):
    with pytest.raises(InputError, match=f"junk{suffix}"):
        read_asset_tables(model(content, f"junk{suffix}"))


def test_a_guessed_code_page_is_pointed_out(model, command, tmp_path):
    legacy = model(CLEAN.replace("Été", "Узел").encode("cp1251"), "legacy.csv")
    assert "as in 'Óçåë'" in command("convert", legacy, tmp_path / "a.inp").stdout
    assert "1252" not in command("convert", model(CLEAN, "clean.csv"), tmp_path / "b.inp").stdout


def test_a_comma_is_refused_where_nothing_shows_what_it_is(model):
    with pytest.raises(InputError, match="could separate thousands or decimals"):
        read_asset_tables(model('node,ground,to,length\nA,9,B,"1,250"\nB,8,,\n', "t.csv"))
