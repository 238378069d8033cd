import itertools
import struct
from pathlib import Path

import h5py
import numpy as np
import pytest
import skrf
from support import (
    CONFIGS,
    ROOT,
    grid,
    kernel,
    outside_data,
    places,
    read,
    refused,
    relative_error,
    result,
    run,
    write_scan,
)

POSITIONS = grid(4, 0.01, 0.05)
FREQUENCIES = [8e9, 9e9]
FIELD = np.array([kernel(POSITIONS, [[0.004, 0]], f)[:, 0] for f in FREQUENCIES])
MM = 1000 * POSITIONS


def assert_reads(path, *flags, frequencies=2, component=0):
    run("convert", path, *flags, "-o", "clean.h5")
    positions = read("clean.h5", "position")
    order = np.lexsort(positions.round(9).T[:2])
    assert np.allclose(positions[order], POSITIONS, atol=1e-9)
    assert np.allclose(read("clean.h5", "frequency"), FREQUENCIES[:frequencies])
    assert relative_error(read("clean.h5", "field")[:, component, order], FIELD[:frequencies]) < 1e-5


def numbers(*values):
    return " ".join(f"{value:.8e}" for value in values)


def pair(value):
    return numbers(value.real, value.imag)


FORMS = [
    (["re", "im"], lambda v: [v.real, v.imag]),
    (["Mag (dB)", "Phase [°]"], lambda v: [20 * np.log10(abs(v)), np.angle(v, deg=True)]),
    (["MAGNITUDE", "phase_rad"], lambda v: [abs(v), np.angle(v)]),
]


@pytest.mark.parametrize("seed", range(60))
def test_a_table_in_any_dress(seed):
    random = np.random.default_rng(seed)
    names, parts = FORMS[seed % 3]
    separator = ",;\t "[random.integers(4)]
    if seed % 2:
        head = ["X [mm]", "y_mm", "Z (mm)", "Freq (GHz)", *names]
        rows = [[*MM[n], f / 1e9, *parts(FIELD[i, n])] for i, f in enumerate(FREQUENCIES) for n in range(16)]
    else:
        head = ["x_mm", "y_mm", "z_mm", *(f"{name}_{f}GHz" for f in (8, 9) for name in names)]
        rows = [[*MM[n], *parts(FIELD[0, n]), *parts(FIELD[1, n])] for n in range(16)]
    order, commas, quoted, trailing = random.permutation(len(head)), *random.integers(2, size=3)
    mark = '"' if quoted or (commas and separator == ",") else ""
    cells = [[f'"{name}"' if separator == " " or quoted else name for name in np.array(head)[order]]]
    cells += [
        [mark + f"{v:.9g}".replace(".", ",."[1 - commas]) + mark for v in row[order]]
        for row in random.permutation(rows)
    ]
    lines = [
        "Scan of lid 3, 20 °C",
        "# operator notes",
        "",
        *(separator.join(row) + separator * trailing for row in cells),
    ]
    lines.insert(8, separator * 3)
    text = ["\n", "\r\n", "\r"][random.integers(3)].join([*lines, ""])
    Path("t.csv").write_bytes(text.encode(["utf-8", "utf-8-sig", "utf-16", "cp1252"][random.integers(4)]))
    assert_reads("t.csv")


@pytest.mark.parametrize("seed", range(8))
def test_a_long_table_reads_like_a_short_one(seed):
    """Past its first rows, a table is parsed ahead on all threads."""
    random = np.random.default_rng(seed)
    positions, separator, end = grid(100, 0.01, 0.05), ",;\t "[seed % 4], ["\n", "\r\n", "\r"][seed % 3]
    field = random.normal(size=(2, 2, len(positions), 2))
    rows = [
        [*(f"{v:g}" for v in positions[n]), f"{8 + f}e9", ("Ex", "Ey")[c], *(f"{v:+.7e}" for v in field[f, c, n])]
        for f, c, n in np.ndindex(field.shape[:3])
    ]
    lines = [(separator + " " * (seed % 2)).join(row) for row in (random.permutation(rows) if seed > 3 else rows)]
    lines = [line.replace(".", ",") if separator == ";" else line for line in lines]
    for at in random.integers(len(lines), size=30):
        lines[at] = [f"# note{end}{lines[at]}", f"{end}{lines[at]}", lines[at].replace("Ex", '"Ex"')][at % 3]
    lines.insert(0, separator.join(["x_m", "y_m", "z_m", "frequency_hz", "component", "re", "im"]))
    Path("t.csv").write_bytes((end.join(lines) + end).encode())
    run("convert", "t.csv", "-o", "t.h5")
    order = np.lexsort(read("t.h5", "position").round(9).T[:2])
    assert relative_error(read("t.h5", "field")[..., order], field @ [1, 1j]) < 1e-6

    whole = end.join(lines).split(end)
    at = next(i for i in range(30_000, 40_000) if whole[i].count("E") == 1)
    for bad in (whole[at] + "x", whole[at] + separator + "1", whole[at].replace("e9", "e999"), whole[at - 9000]):
        Path("t.csv").write_bytes(end.join([*whole[:at], bad, *whole[at + 1 :], ""]).encode())
        assert f"line {at + 1}:" in refused("convert", "t.csv", "-o", "t.h5")


def test_flags_and_yaml_say_what_a_table_does_not():
    rows = "".join(f"{numbers(*MM[n])} {pair(FIELD[0, n].conj())}\n" for n in range(16))
    Path("bare.txt").write_text("made 2024 5 17\n" + rows)
    assert "--columns" in refused("convert", "bare.txt", "-o", "s.h5")
    assert "--columns" in run("info", "bare.txt").stdout
    options = (
        "columns: [x, y, z, re, im]\r\nlength_unit: mm\r\nfrequency: 8GHz\r\nconjugate: true\r\nheader-lines: 1\r\n"
    )
    for encoding in ("utf-8-sig", "utf-16"):
        Path("options.yaml").write_bytes(options.encode(encoding))
        assert_reads("bare.txt", "--config", "options.yaml", frequencies=1)
    Path("units.txt").write_text("x y z re im\nmm mm mm V V\n" + rows + rows)
    assert "--frequency" in run("info", "units.txt", "--average-repeats").stdout
    assert_reads("units.txt", "--frequency", "8GHz", "--conjugate", "--average-repeats", frequencies=1)


@pytest.mark.parametrize(("form", "parts"), list(zip(["RI", "DB", "MA"], [form[1] for form in FORMS], strict=True)))
def test_a_folder_of_touchstone_files(form, parts):
    Path("scan").mkdir()
    for n, (x, y, _) in enumerate(MM):
        values = [parts(v) if form != "MA" else [abs(v), np.angle(v, deg=True)] for v in FIELD[:, n]]
        body = "".join(f"{8 + i} 1 0 {numbers(*value)} 2 0 3 0 ! note\n" for i, value in enumerate(values))
        Path(f"scan/x{x:.1f}_y{y:.1f}.s2p").write_text(f"! Vendor, #1\n   # ghz {form} S r 50\n{body}")
    assert "--length-unit" in refused("convert", "scan", "-o", "s.h5")
    assert_reads("scan", "--length-unit", "mm", "--distance", "50mm")
    Path("scan/index.csv").write_text(
        "file,x_mm,y_mm,z_mm\n" + "".join(f"x{x:.1f}_y{y:.1f}.s2p,{x},{y},50\n" for x, y, _ in MM)
    )
    assert_reads("scan")


def test_solver_exports_and_xml():
    vector = [f"0 0 {pair(value)} 0 0" for value in FIELD[0]]
    head = "x [mm] y [mm] z [mm] " + " ".join(f"E{c}{p} [V/m]" for c, p in itertools.product("xyz", ("Re", "Im")))
    Path("cst.txt").write_text(f"{head}\n{'-' * 80}\n" + "".join(f"{numbers(*MM[n])} {vector[n]}\n" for n in range(16)))
    rows = "".join(f"{numbers(*POSITIONS[n])} {vector[n]}\n" for n in range(16))
    Path("hfss.fld").write_text(
        "Grid Output Min: [-15mm -15mm 50mm] Max: [15mm 15mm 50mm] Grid Size: [10mm 10mm 0mm]\n"
        f'X, Y, Z, Complex Vector data "<Ex,Ey,Ez>"\n{rows}'
    )
    Path("feko.efe").write_text(
        "##File Type: Electric near field\n** note\n#Frequency: 8.0E+009\n#No. of X Samples: 4\n#No. of Y Samples: 4\n"
        f'# "X" "Y" "Z" "Re(Ex)" "Im(Ex)" "Re(Ey)" "Im(Ey)" "Re(Ez)" "Im(Ez)"\n{rows}'
    )
    for name in ("cst.txt", "hfss.fld", "feko.efe"):
        assert_reads(name, "--frequency", "8GHz", frequencies=1, component=1)
    Path("grid.dat").write_text("".join(f"{pair(FIELD[1, n])} {pair(FIELD[0, n])}\n" for n in range(16)))
    axes = "".join(f"<{a}0>-15mm</{a}0><{a}step>0.01</{a}step><{a}max>15 mm</{a}max>" for a in "XY")
    Path("scan.xml").write_text(
        f"<EmissionScan><Data><Coordinates>none</Coordinates>{axes}<Z0>5e-2m</Z0>"
        "<Frequencies><Unit>GHz</Unit><List>9 8</List></Frequencies>"
        "<Measurement><Format>ri</Format><Data_files>grid.dat</Data_files></Measurement></Data></EmissionScan>"
    )
    assert_reads("scan.xml")
    for name, opened in [("hfss.fld", "hfss.fld"), ("feko.efe", "feko.efe"), ("grid.dat", "scan.xml")]:
        Path(name).write_text("".join(Path(name).read_text().splitlines(keepends=True)[:-1]))
        assert "cut" in refused("convert", opened, "--frequency", "8GHz", "-o", "s.h5")


def test_a_folder_of_captures_correlates():
    Path("captures").mkdir()
    for x, y in itertools.product((0, 1), repeat=2):
        body = b""
        for channel, volts in enumerate(
            [(1 + x) * np.sin(np.arange(4096) * np.pi / 4), np.cos(np.arange(4096) * np.pi / 4)]
        ):
            body += struct.pack("<5Ifddd64x16s12x", 140, 1, 1, 4096, 1, 0, 0, 1e-9, 0, str(channel).encode())
            body += struct.pack("<IHHI", 12, 1, 4, 4 * 4096) + volts.astype("f4").tobytes()
        Path(f"captures/x{x}mm_y{y}mm.bin").write_bytes(b"AG10" + struct.pack("<II", len(body) + 12, 2) + body)
    run("correlate", "captures", "-o", "scan.h5")
    assert read("scan.h5", "frequency") == pytest.approx([125e6])
    assert relative_error(read("scan.h5", "field"), [-1j, -1j, -2j, -2j]) < 1e-5


def test_calibration_gives_absolute_levels():
    write_scan("volts.h5", POSITIONS, FREQUENCIES, FIELD)
    relative = result("image", "volts.h5", "--no-fit")
    absolute = result("image", "volts.h5", "--no-fit", "--calibration", CONFIGS / "calibration.csv")
    assert (relative["level_unit"], absolute["level_unit"], absolute["power_unit"]) == (
        "dB (relative)",
        "dBµV/m",
        "dBm",
    )
    assert absolute["frequencies"][0]["peak_db"] - relative["frequencies"][0]["peak_db"] == pytest.approx(
        20.1 + 116.99, abs=0.01
    )


@pytest.mark.parametrize("rows", ['500,20\n"1,000",21\n"40,000",30', "500;20\n1.000;21\n40.000;30"])
def test_grouped_thousands_are_not_read_as_decimals(rows):
    write_scan("volts.h5", POSITIONS, FREQUENCIES, FIELD)
    Path("probe.csv").write_text(f"frequency_mhz{rows[3]}probe_factor_db\n{rows}\n")
    assert "thousands" in refused("convert", "volts.h5", "--calibration", "probe.csv", "-o", "out.h5")
    Path("probe.csv").write_text("frequency_ghz;probe_factor_db\n1;20\n8,125;21\n40;30\n")
    run("convert", "volts.h5", "--calibration", "probe.csv", "-o", "out.h5")


def test_limits_and_versions_are_refused_quickly():
    Path("deep.yaml").write_text("holes: " + "[" * 5000 + "]" * 5000)
    Path("bomb.yaml").write_text(
        "a0: &a0 [1, 1]\n" + "".join(f"a{i + 1}: &a{i + 1} [*a{i}, *a{i}, *a{i}]\n" for i in range(25))
    )
    for name in ("deep.yaml", "bomb.yaml"):
        assert "limit" in refused("simulate", name, "-o", "s.h5")
    with h5py.File(write_scan("new.h5", POSITIONS, FREQUENCIES, FIELD), "r+") as file:
        file.attrs["format_version"] = 2
    assert "format_version 2" in refused("info", "new.h5")


def test_files_of_format_version_one_still_open():
    stored = ROOT / "tests/data/version-1"
    assert len(result("image", stored / "scan.h5", "--pixel", "5mm")["leaks"]) == 1
    run("convert", stored / "journal.bin", "-o", "journal.h5")
    assert np.array_equal(read("journal.h5", "field"), read(stored / "scan.h5", "field"))
    run("correlate", stored / "records.h5", "--frequency", "400MHz", "-o", "correlated.h5")
    assert result("compare", stored / "result", "out", out="same")["peak_reduction_db"] == pytest.approx(0, abs=0.1)
    assert len(result("predict", stored / "result", out="far")["frequencies"]) == 2
    assert result("acquire", stored / "bench.yaml", "--dry-run", out="dry")["steps"] == 64


def test_touchstone_equals_scikit_rf():
    for path in outside_data("files/touchstone").iterdir():
        if not path.suffix.lower().endswith(("p", ".ts")):
            continue
        run("info", path)
        frequencies, s = skrf.io.touchstone.Touchstone(path).get_sparameter_arrays()
        for row, column in np.ndindex(s.shape[1:]) if len(frequencies) else ():
            run("convert", path, "--parameter", f"S{row + 1}{column + 1}", "-o", "s.h5")
            assert np.allclose(read("s.h5", "frequency"), frequencies[frequencies > 0]), path
            assert np.allclose(read("s.h5", "field").ravel(), s[frequencies > 0, row, column], rtol=1e-6, atol=0), path


@pytest.mark.parametrize(
    ("name", "facts"),
    [
        ("agilent_3.bin", ["Channels:    2", "4000", "500 ps", "5.628 V peak"]),
        ("lecroy_3.trc", ["10040 in 20 segments"]),
        ("lecroy_4.trc", ["502"]),
        ("T0000CH1.ISF", ["1250000", "8 ns"]),
        ("analog_waveform.csv", ["50000", "40 ps"]),
        ("DS1052E.csv", ["8192"]),
        ("DS1054Z-A.csv", ["oscilloscope CSV"]),
        ("DHO824-ch12.bin", ["Channels:    2"]),
    ],
)
def test_real_captures(name, facts):
    path = outside_data(f"files/scope/{name}")
    said = run("info", path).stdout
    assert all(fact in said for fact in facts), said
    if not name.endswith(".csv"):
        Path(name).write_bytes(path.read_bytes()[: path.stat().st_size // 3])
        assert "cut" in refused("info", name)


def test_lab_files_load_with_flags_alone():
    horn = ["--columns=-,x,y,z,re,im", "--length-unit", "mm", "--frequency-unit", "Hz", "--distance", "50mm"]
    columns = "x,y,z," + ",".join(f"{f}{a}_{p}" for f, a, p in itertools.product("EH", "xyz", ("re", "im")))
    strips = ["--columns", columns, "--length-unit", "m", "--frequency", "3GHz", "--component", "Hx,Hy"]
    for original, flags, table in [
        ("measured/horn-x/X-band Plane 00.txt", horn, "measured/horn-x/at-50mm.csv"),
        ("solver/microstrips/Microstrip_lines_3GHz_5mm.near", strips, "solver/microstrips/at-5mm.csv"),
    ]:
        run("info", outside_data(original))
        run("convert", outside_data(original), *flags, "-o", "a.h5")
        run("convert", outside_data(table), "-o", "b.h5")
        for name in ("field", "position", "frequency"):
            assert relative_error(read("a.h5", name), read("b.h5", name)) < 1e-4


def test_the_board_is_mapped_over_its_background():
    folder = outside_data("measured/pcb-amplitude")
    flags = ["--length-unit", "mm", "--level-unit", "dBuV", "--frequency", "445.5MHz"]
    found = result("image", folder / "board", "--background", folder / "background", *flags)
    assert "cannot be focused" in found["warnings"][0]
    assert places(found["leaks"])[0] == pytest.approx([0.025, 0.025], abs=0.003)
    assert found["frequencies"][0]["over_background_db"] == pytest.approx(23.9, abs=0.05)
    assert found["frequencies"][0]["peak_db"] == pytest.approx(60.9 - 107, abs=0.1)
