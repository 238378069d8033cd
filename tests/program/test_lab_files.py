"""What analysers, solvers and lab scripts write, and the advice that a refusal gives."""

import re
import shutil
import subprocess
from pathlib import Path

import h5py
import numpy as np
import pytest
import scipy.io
from support import FAULTS, PROGRAM, C, grid, kernel, places, read, refused, result, run

FILES = FAULTS / "files"
MM, FROM_60, AT_10 = ["--length-unit", "mm"], ["--distance", "60mm"], ["--frequency", "10GHz"]
GRID = ["--grid", "13x13,12mm", *FROM_60, *AT_10]
LEAK = [0.012, -0.008]
WITH_PHASE = {
    **{name: MM + FROM_60 for name in ("pna_csv", "znb_csv", "all_four_csv", "loss_csv")},
    **{name: [] for name in ("all_four.csv", "one.nfd", "two.nfd", "nec.out")},
    **{name: AT_10 for name in ("matlab_complex.csv", "footer.txt", "labview.lvm")},
    **{name: [] for name in ("dropout_nan_ind.csv", "volts_with_factor.xml")},
    "no_positions.dat": [*GRID, "--level-unit", "dB", "--phase-unit", "deg"],
    "matrix_complex.csv": GRID,
    "cst_volume.txt": ["--plane", "z=60mm", *AT_10],
    "cst_side_face.txt": ["--plane", "x=60mm", *AT_10],
}
# A flag with a value, as advice spells it.
SUGGESTED = re.compile(r"(--[a-z-]+)(?:[ =]((?!and\b|or\b|to\b|if\b|for\b)[^\s;]+?))?[.;,]?(?=\s|$)")


def assert_one_leak(found, place=LEAK):
    assert places(found["leaks"]) == pytest.approx(np.array([place]), abs=5e-4)


@pytest.mark.parametrize("name", WITH_PHASE)
def test_each_file_gives_its_leak(name):
    found = result("image", FILES / name, *WITH_PHASE[name])
    if name == "cst_side_face.txt":
        assert [leak["file_position_m"] for leak in found["leaks"]] == [pytest.approx([0, *LEAK], abs=5e-4)]
    else:
        assert_one_leak(found)
    assert bool(found["warnings"]) >= (name == "dropout_nan_ind.csv")


@pytest.mark.parametrize("name", ["esa_nul", "xseries", "rsa", "rs_dat", "bare", "mhz_semicolon"])
def test_analysers_traces(name):
    unit = {"bare": "Hz", "mhz_semicolon": "MHz"}.get(name)
    units = ["--frequency-unit", unit, "--level-unit", "dBm"] if unit else []
    run("convert", FILES / name, *MM, *units, "-o", "scan.h5")
    power = read("scan.h5", "power")[:, 0]
    frequency, point = np.unravel_index(power.argmax(), power.shape)
    assert 30 + 10 * np.log10(power.max()) == pytest.approx(-30, abs=0.01)
    assert [read("scan.h5", "frequency")[frequency], *read("scan.h5", "position")[point, :2]] == [1e8, 0.01, 0]


def test_scans_without_phase_are_mapped():
    for name, flags in (("mag.fld", AT_10), ("marker_frequency.csv", [])):
        found = result("image", FILES / name, *flags)
        assert places(found["leaks"]) == pytest.approx(np.array([LEAK]), abs=0.006)
        assert len(found["frequencies"]) == 1


def test_what_cannot_be_right_is_said():
    assert "implausible_scale" in result("image", FILES / "ghz_as_hz.csv")["warning_codes"]
    assert "never written" in refused("image", FILES / "mostly_unwritten.h5", "-o", "out", "--memory", "100MB")
    found = result("image", FILES / "four_of_five_unwritten.h5")
    assert len(found["frequencies"]) == 1
    assert "never written" in found["warnings"][0]
    Path("cut.txt").write_bytes((FILES / "matlab_complex.csv").read_bytes()[:3000])
    assert "cut" in refused("image", "cut.txt", "-o", "out")


def test_a_files_own_probe_factor_is_used():
    assert result("image", FILES / "volts_with_factor.xml")["level_unit"] == "dBµA/m"


def test_calibrations_as_labs_keep_them():
    def peak(*flags):
        return result("image", FILES / "all_four.csv", *flags)["frequencies"][0]["peak_db"]

    remarks, no_gain = (peak("--calibration", FILES / f"calibration_{name}.csv") for name in ("remarks", "empty_gain"))
    assert no_gain - remarks == pytest.approx(23.5, abs=0.1)
    Path("gain.csv").write_text("frequency_ghz,probe_factor_db,cable_loss_db\n1,40,-3\n20,40,-3\n")
    assert "negative_loss" in result("image", FILES / "all_four.csv", "--calibration", "gain.csv")["warning_codes"]


@pytest.mark.parametrize(
    "table",
    [
        "Frequency (MHz),Limit (µV/m)\n30,500\n40000,500\n",
        "Frequency [GHz];Peak [dBuV/m];Average [dBuV/m]\n1;74;53,98\n18;74;53,98\n",
        "Frequency (MHz),Limit dB (µV/m)\n30,53.98\n40000,53.98\n",
        "Stop (MHz),Limit [dB µ V/m],Start (MHz)\n960,46,30\n40000,53.98,960\n",
        "Start (MHz),Stop (MHz),Limit (dBµV/m)\n30,960,46\n960,40000,53.98\n",
        "FCC class B\nFrequency (MHz)\tLimit (uV/m)\tRemarks\n216-960\t200\tQP\n960-40000\t500\tAV\n",
    ],
)
def test_limits_as_labs_keep_them(table):
    Path("limit.csv").write_text(table)
    result("image", FILES / "all_four.csv", "--calibration", FAULTS / "calibration_E.csv")
    (at,) = result("predict", "out", "--limit", "limit.csv", out="far")["frequencies"]
    assert at["level_db"] + at["margin_db"] == pytest.approx(53.98, abs=0.01)


def array_scan():
    """Unequal sides, and values as [frequency, y, x]."""
    x, y, hertz = np.arange(-84.0, 85, 12), np.arange(-72.0, 73, 12), np.array([9e9, 1e10])
    points = np.column_stack([*(axis.ravel() / 1e3 for axis in np.meshgrid(x, y)), np.full(x.size * y.size, 0.06)])
    return x, y, hertz, points, np.array([kernel(points, [LEAK], f).reshape(y.size, x.size) for f in hertz])


def write_array_files():
    """Returns the flags that each file needs."""
    x, y, hertz, points, values = array_scan()
    named = {"x_mm": x, "y_mm": y, "z_mm": 60.0, "frequency_hz": hertz, "Ey": values}
    scipy.io.savemat("named.mat", named, do_compression=True)
    scipy.io.savemat("struct.mat", {"scan": {**named, "Ey": values.transpose(2, 1, 0)}})
    scipy.io.savemat("odd.mat", {"A": np.meshgrid(x, y)[0], "B": np.meshgrid(x, y)[1], "S": values[1], "note": "a"})
    scipy.io.savemat("old.mat", {"x": x, "y": y, "re": values[1].real, "im": values[1].imag}, format="4")
    with h5py.File("new.mat", "w", userblock_size=512) as file:
        for name, array in named.items():
            array = np.atleast_2d(array).T
            parts = np.rec.fromarrays([array.real, array.imag], names="real,imag") if name == "Ey" else array
            # MATLAB's strings are of the kind that ends in a zero, with no room for one.
            text = h5py.h5t.C_S1.copy()
            text.set_size(6)
            dataset = file.create_dataset(name, data=parts).id
            h5py.h5a.create(dataset, b"MATLAB_class", text, h5py.h5s.create(0)).write(np.array(b"double"), text)
    with open("new.mat", "r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")
    np.savez("named.npz", **named)
    np.savez_compressed("points.npz", position_m=points, frequency_hz=hertz, field=values.reshape(2, -1).astype("c8"))
    np.save("bare.npy", np.asfortranarray(values[1]).astype(">c16"))
    np.save("rows.npy", np.column_stack([points, values[1].real.ravel(), values[1].imag.ravel()]))
    return {
        **{name: [] for name in ("named.mat", "struct.mat", "new.mat", "named.npz", "points.npz")},
        "odd.mat": ["--variables", "x_mm=A,y_mm=B,Ey=S", *FROM_60, *AT_10],
        "old.mat": [*MM, *FROM_60, *AT_10],
        "bare.npy": ["--grid", "15x13,12mm", *FROM_60, *AT_10],
        "rows.npy": ["--columns", "x_m,y_m,z_m,re,im", *AT_10],
    }


def test_matlab_and_numpy_files():
    for name, flags in write_array_files().items():
        print(name)
        found = result("image", name, *flags)
        assert_one_leak(found)
        assert found["unexplained_fraction"] < 1e-4
    assert "S, 13 × 15 complex" in run("info", "odd.mat").stdout
    damaged = bytearray(Path("odd.mat").read_bytes())
    damaged[156:160] = b"\xf8\xff\xff\xff"
    Path("damaged.mat").write_bytes(damaged)
    assert "damaged" in refused("info", "damaged.mat")
    np.save("objects.npy", np.array([{"a": 1}]))
    assert "objects.npy" in refused("image", "objects.npy", "-o", "out")
    for name in ("named.mat", "named.npz", "bare.npy"):
        Path("cut" + name[-4:]).write_bytes(Path(name).read_bytes()[:-200])
        refused("image", "cut" + name[-4:], "-o", "out", *GRID)


def test_one_of_several_traces_is_chosen():
    Path("traces").mkdir()
    for x, y, _ in 1000 * grid(2, 0.01, 0):
        rows = "".join(f"{hertz},-2147.48,-50,{-40 + x}\n" for hertz in (1e8, 2e8, 3e8))
        heading = "Span,2e8\nY Axis Units,dBm\nDATA\nFrequency (Hz),Trace1,Trace2,Trace3\n"
        Path(f"traces/x{x:g}_y{y:g}.csv").write_text(heading + rows)
    for flags, highest in (([], -50), (["--trace", "3"], -35)):
        run("convert", "traces", *MM, *flags, "-o", "scan.h5")
        assert 30 + 10 * np.log10(read("scan.h5", "power").max()) == pytest.approx(highest, abs=0.01)


def test_info_names_the_planes():
    assert "60 mm" in run("info", FILES / "cst_volume.txt").stdout


def follow_advice(path):
    """Adds whatever flags each refusal suggests, and returns those that led to an image; None if it ends without."""
    flags = []
    while True:
        done = subprocess.run([PROGRAM, "image", path, "-o", "out", "--no-fit", *flags], capture_output=True, text=True)
        if done.returncode == 0:
            return flags
        assert done.returncode == 2, done.stderr
        advised = SUGGESTED.findall(re.sub(r"the option --[a-z-]+|with --grid\b", "", done.stderr))
        assert not flags, f"{path}: {flags} led to {done.stderr}"
        if not advised:
            return None
        flags = [f"{flag}={value}" if value else flag for flag, value in advised]


def test_every_suggested_flag_works():
    write_array_files()
    rows = np.column_stack([1000 * grid(9, C / 2e10, 0.06), np.ones((81, 2))])
    for name, columns in {"five": rows, "four": rows[:, [0, 1, 3, 4]], "three": rows[:, [0, 1, 3]]}.items():
        np.savetxt(f"{name}.txt", columns)
    np.savetxt("twice.csv", np.vstack([rows, rows]), delimiter=",", header="x,y,z,re,im", comments="")
    own = sorted(Path().iterdir())
    shipped = [path for path in [*FILES.iterdir(), *FAULTS.glob("*.csv")] if "calibration" not in path.name]
    seeds = (FAULTS.parents[1] / "fuzz/seeds").iterdir()
    outcomes = {}
    for path in [*own, *shipped, *seeds]:
        outcomes[path.name] = follow_advice(path)
        shutil.rmtree("out", ignore_errors=True)
    assert sum(bool(flags) for flags in outcomes.values()) >= 20, outcomes
