"""Every kind of table gives one result, however it was saved."""

import json
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pytest
from resaving import FORMS, GERMAN, Style, Table
from support import FAULTS, ROOT, places, read, refused, result, run

SAVED, UNITS = FAULTS / "saved", ROOT / "tests/data/units"
SCAN = SAVED / "one_hole.csv"


def scan_from(path):
    run("convert", path, "-o", "scan.h5")
    return [read("scan.h5", name) for name in ("position", "frequency", "field")]


def calibrated_by(path):
    run("convert", SCAN, "--calibration", path, "-o", "scan.h5")
    return [read("scan.h5", "field")]


def limited_by(path):
    if not Path("image").exists():
        result("image", SCAN, "--calibration", FAULTS / "calibration_E.csv", out="image")
    found = result("predict", "image", "--limit", path, "--pixel", "50mm")
    return [found["frequencies"][0]["limit_db"], found["uncovered_hz"]]


def heard_with(path):
    found = result("image", SCAN, "--probe", path, "--no-cube")
    return [places(found["leaks"]), found["unexplained_fraction"]]


def visited(path):
    Path("scene.yaml").write_text("frequency: 1GHz\nholes: [{x: 0mm, y: 0mm}]\n")
    run("simulate", "scene.yaml", "--points", path, "-o", "scan.h5")
    return [read("scan.h5", "position")]


def moment_from(path):
    found = result("dipoles", path, "--sensors", UNITS / "sensors.csv", "--background", UNITS / "empty.csv")
    return [found["totals"][0]["magnetic_moment_a_m2"]["value"]]


ANGLES = np.arange(0, 91, 7.5)
# Each has a number over a thousand, and one with decimals.
KINDS = {
    "scan": (Table.of(SCAN), scan_from),
    "calibration": (
        Table(
            ["Frequency", "Antenna factor", "Cable loss"],
            ["MHz", "dB/m", "dB"],
            [[900, 20.5, 1], [9500, 38.125, 4], [18000, 44, 6.5]],
        ),
        calibrated_by,
    ),
    "limit": (Table(["Frequency", "Limit"], ["MHz", "dBµV/m"], [[960, 43.5], [3000, 50], [18000, 54.125]]), limited_by),
    "pattern": (
        Table(
            ["frequency", "theta", "e_plane", "h_plane"],
            ["MHz", "deg", "dB", "dB"],
            [[10000, own, -own / 20, -own / 10] for own in ANGLES],
        ),
        heard_with,
    ),
    "route": (Table(["x", "y", "z"], 3 * ["mm"], [[0, 0, 12.5], [350, -20, 1250], [1000, 1.125, 80]]), visited),
    "turntable log": (Table.of(UNITS / "wheel.csv"), moment_from),
}


@pytest.mark.parametrize("kind", KINDS)
def test_a_table_reads_alike_in_every_form(kind):
    table, outcome = KINDS[kind]
    expected = outcome(Style().save(table, "plain"))
    for name, save in FORMS.items():
        print(name)
        for got, plain in zip(outcome(save(table, "again")), expected, strict=True):
            np.testing.assert_allclose(got, plain, rtol=1e-6, atol=1e-9, err_msg=name)


def test_a_long_table_keeps_its_style_past_its_first_rows():
    """Rows after the first ten thousand are parsed in another way."""
    table = Table(["x", "y", "z"], 3 * ["um"], [[n / 2, 1000 * (n % 7), 1125] for n in range(40_000)])
    for style in (GERMAN, Style("\t", ".", ",")):
        facts = run("info", style.save(table, "long")).stdout
        assert "x 0 mm to 20 mm, y 0 mm to 6 mm, z 1.125 mm" in facts
    rows = [[x, y, 1125, 1000, 0.5, 1000] for x in range(0, 200_000, 1000) for y in range(0, 200_000, 1000)]
    table = Table(["x", "y", "z", "frequency", "re", "im"], ["um", "um", "um", "MHz", "", ""], rows)
    position, frequency, field = scan_from(GERMAN.save(table, "long"))
    assert (position[-1].tolist(), frequency.tolist()) == (pytest.approx([0.199, 0.199, 0.001125]), [1e9])
    assert np.all(field == 0.5 + 1000j)


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ('x_mm,y_mm\n30,0\n"1,000",5', "may group thousands"),
        ("x_mm\ty_mm\n1,000\t0\n2,000\t5", "may group thousands"),
        ("x_mm;y_mm\n1.000;0\n2.000;5", "may group thousands"),
        ("x_mm,y_mm\n0.5,0\n1,000.5,5", "thousands separators need quotes"),
        ("x_mm y_mm\n0.5 0\n1 000.5 5", "between thousands"),
        ("x_mm;y_mm\n0.5;0,25\n2.5;1,250", "one decimal mark"),
    ],
)
def test_marks_that_cannot_be_told_are_named(rows, cause):
    Path("points.csv").write_text(rows + "\n")
    assert cause in refused("info", "points.csv")


def test_what_stands_round_a_scan_is_not_taken_for_it():
    expected = scan_from(SCAN)
    headings, *rows = SCAN.read_text().splitlines()
    remarks = "".join(f"{row},120 kHz,3 dB\n" for row in rows)
    Path("round.csv").write_text(
        f"Origin\nx,y\n0,0\nMarker,X Axis,Amplitude\n1,5,77\nScan\n{headings},BW,Pad\n{remarks}"
    )
    for got, plain in zip(scan_from("round.csv"), expected, strict=True):
        assert np.array_equal(got, plain)
    Path("timed.csv").write_text(
        "Time,p,q,r,s,u,v\n" + "".join(f"{n},{row.replace('Ey,', '')}\n" for n, row in enumerate(rows))
    )
    run("convert", "timed.csv", "--columns=-,x_mm,y_mm,z_mm,frequency_hz,re,im", "-o", "timed.h5")
    assert np.array_equal(read("timed.h5", "field"), expected[2])
    Path("two.csv").write_text("x_mm,y_mm,re,im\n0,0,1,2\n5,0,1,2\nSecond\n" + SCAN.read_text())
    assert "two tables" in refused("info", "two.csv")


def test_json_rows_without_names():
    columns = "--columns", "x,y,z,frequency,magnitude,phase", "--frequency-unit", "Hz", "--phase-unit", "deg"
    # The file's settings state the unit of length too.
    for flags in (["--length-unit", "mm"], []):
        found = result("image", SAVED / "rows.json", *columns, *flags)
        assert places(found["leaks"]) == pytest.approx(np.array([[0.012, -0.008]]), abs=5e-4)
    assert "--columns" in refused("image", SAVED / "rows.json", "-o", "out")


def test_json_with_nested_rows_settings_and_lost_readings():
    rows = [
        {"position": {"x": x, "y": y, "z": z / 10}, "Ey": {"re": re, "im": im}}
        for x, y, z, _, _, re, im in KINDS["scan"][0].rows
    ]
    rows[5]["Ey"]["re"] = float("nan")
    settings = {
        "units": {"position x": "mm", "position y": "mm", "position z": "cm"},
        "frequency_hz": 1e10,
        "by": "NaN",
    }
    Path("nested.json").write_text(json.dumps({**settings, "points": rows}))
    found = result("image", "nested.json")
    assert places(found["leaks"]) == pytest.approx(np.array([[0.012, -0.008]]), abs=5e-4)
    assert "marked as lost" in found["warnings"][0]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("[[1, 2], [3, 4], [5,", "looks cut"),
        ('{"x_mm": [1, 2],\n"y_mm": [1, 2,]\n}', "line 2: this is not valid JSON"),
        ('{"x_mm": [1, 2, 3, 4], "y_mm": [1, 2, 3]}', "equally long"),
        ('{"on": [[1, 2], [3, 4]], "off": [[1, 2], [3, 4]]}', "two tables, 'on' and 'off'"),
        ('{"a": 1}', "no table of numbers"),
        ('[{"x_mm": 1, "y_mm": 2}, {"x_mm": "far", "y_mm": 2}]', "row 2: column 'x_mm' holds 'far'"),
        (5000 * "[", "limit of 32"),
        ("[" + 10_000_000 * "0," + "0]", "10000000 values"),
    ],
    ids=lambda own: own[:20],
)
def test_bad_json_is_refused_with_its_cause(text, cause):
    Path("bad.json").write_text(text)
    assert cause in refused("info", "bad.json")


def test_a_workbooks_sheets_and_formulas():
    table = KINDS["scan"][0]
    book = openpyxl.load_workbook(FORMS["XlsxWriter"](table, "book"))
    book.copy_worksheet(book.active).title = "Lid off"
    book["Lid off"]["C2"] = "=30+30"
    book.save("two.xlsx")
    assert "formula in 'C2' has no stored value" in refused("info", "two.xlsx", "--sheet", "lid off")
    book["Lid off"]["C2"] = "high"
    book.save("two.xlsx")
    assert "--sheet 'Sheet1'" in refused("info", "two.xlsx")
    assert "sheet 'Lid off', row 2: column 'z [mm]' holds 'high'" in refused("info", "two.xlsx", "--sheet", "Lid off")
    assert "It has 'Sheet1', 'Lid off'" in refused("info", "two.xlsx", "--sheet", "None")
    assert len(result("image", "two.xlsx", "--sheet", "Sheet1")["leaks"]) == 1
    book["Lid off"].sheet_state = "hidden"
    book.save("two.xlsx")
    assert len(result("image", "two.xlsx")["leaks"]) == 1
    Path("cut.xlsx").write_bytes(Path("two.xlsx").read_bytes()[:-100])
    assert "cut or damaged" in refused("info", "cut.xlsx")


def test_files_over_their_limits_are_refused_unread():
    with open("vast.json", "wb") as file:
        file.write(b"[[")
        file.truncate(129 << 20)
    assert "limit of 128 MiB" in refused("info", "vast.json")
    with (
        zipfile.ZipFile(FORMS["XlsxWriter"](KINDS["route"][0], "book")) as book,
        zipfile.ZipFile("vast.xlsx", "w", zipfile.ZIP_DEFLATED, compresslevel=1) as vast,
    ):
        for name in book.namelist():
            vast.writestr(name, bytes(257 << 20) if "sheet1" in name else book.read(name))
    assert "limit of 256 MiB" in refused("info", "vast.xlsx")
    Path("old.xls").write_bytes(b"\xd0\xcf\x11\xe0" + bytes(600))
    assert "Save it as .xlsx" in refused("info", "old.xls")
