"""No command replaces an input, or a file that is not its own."""

import shutil
import signal
import subprocess
from pathlib import Path

import pytest
from support import CONFIGS, FULLWAVE, PROGRAM, ROOT, read, refused, result, run
from virtual_bench import wait_until

STORED = ROOT / "tests/data/version-1"


def contents():
    return {path: path.read_bytes() if path.is_file() else None for path in Path().rglob("*")}


def assert_refused(name, *arguments):
    before = contents()
    assert name in refused(*arguments)
    assert contents() == before


@pytest.fixture(params=["plain", "spelt", "symlink", "folder link", "hard link"])
def place(request):
    """Puts a file in the working folder, and returns another way to name that folder."""

    def put(source, name):
        shutil.copy(source, name)
        if request.param == "folder link":
            Path("other").symlink_to(".")
        elif request.param != "plain":
            Path("other").mkdir()
        if request.param == "symlink":
            Path("other", name).symlink_to(f"../{name}")
        if request.param == "hard link":
            Path("other", name).hardlink_to(name)
        return {"plain": ".", "spelt": f"{Path.cwd()}/other/.."}.get(request.param, "other")

    return put


def test_predict_keeps_a_measured_scan(place):
    shutil.copytree(STORED / "result", "out")
    assert_refused("scan.h5", "predict", "out", "-o", place(STORED / "scan.h5", "scan.h5"))


def test_aperture_keeps_its_input(place):
    assert_refused("couplings.csv", "aperture", "couplings.csv", "-o", place(FULLWAVE / "box.csv", "couplings.csv"))


def test_correlate_keeps_its_input(place):
    assert_refused("rec.h5", "correlate", "rec.h5", "-o", place(STORED / "records.h5", "rec.h5") + "/rec.h5")


def test_a_path_through_a_folder_that_is_yet_to_be_made():
    shutil.copy(STORED / "records.h5", "rec.h5")
    assert_refused("rec.h5", "correlate", "rec.h5", "-o", "new/../rec.h5")
    shutil.copy(FULLWAVE / "box.csv", "couplings.csv")
    assert_refused("couplings.csv", "aperture", "couplings.csv", "-o", "new/..")


@pytest.mark.parametrize("name", ["s.h5", "s.csv", "s.xml"])
def test_a_file_is_replaced_only_by_the_command_that_wrote_it(name):
    for scene in ("fix-before.yaml", "fix-after.yaml"):
        run("simulate", CONFIGS / scene, "-o", name, "--truth", "truth.json", "--component", "Ey")
    run("convert", name, "-o", name)
    Path(name).write_text("x_m,y_m,z_m,frequency_hz,component,re,im\n0,0,0.1,1e9,Ey,1,0\n0.01,0,0.1,1e9,Ey,1,0\n")
    assert_refused(name, "simulate", CONFIGS / "fix-before.yaml", "-o", name)
    assert_refused(name, "convert", STORED / "scan.h5", "-o", name)
    assert_refused(name, "simulate", CONFIGS / "fix-before.yaml", "-o", "new.h5", "--truth", name)


def test_an_acquisition_is_never_replaced():
    result("acquire", STORED / "bench.yaml", "--virtual", out="scan")
    shutil.copy("scan/scan.h5", "copy.h5")
    run("convert", "copy.h5", "-o", "copy.h5")
    for name in ("scan/scan.h5", "copy.h5"):
        assert_refused("acquire", "simulate", CONFIGS / "fix-before.yaml", "-o", name)
        assert_refused("acquire", "convert", FULLWAVE / "holes.h5", "-o", name)
    assert_refused("result.json", "image", "scan/scan.h5", "-o", "scan")
    Path("scan/journal.bin").unlink()
    assert_refused("scan.h5", "acquire", STORED / "bench.yaml", "--virtual", "-o", "scan")
    run("acquire", STORED / "bench.yaml", "--dry-run", "-o", "scan")
    assert read("scan/scan.h5", "position").shape == (64, 3)


def test_other_inputs_and_users_files_are_kept():
    run("convert", STORED / "scan.h5", "-o", "off.h5")
    assert_refused("off.h5", "convert", STORED / "scan.h5", "--background", "off.h5", "-o", "off.h5")
    Path("lab.dat").write_text("1 2 3\n")
    assert_refused("lab.dat", "convert", STORED / "scan.h5", "-o", "lab.xml")
    result("image", "off.h5")
    assert_refused("max_hold.png", "image", "off.h5", "--photo", "out/max_hold.png", "-o", "out")
    Path("out/leaks.csv").write_text(Path("out/leaks.csv").read_text().replace("\n", ",my remark\n"))
    assert_refused("leaks.csv", "image", "off.h5", "-o", "out")


def test_a_rerun_replaces_its_result_and_removes_what_that_makes_stale():
    shutil.copytree(STORED / "result", "out")
    for keeps_notes in (False, True):
        for _ in range(2):
            run("predict", "out")
        if keeps_notes:
            Path("out/prediction/notes.txt").write_text("mine")
        result("image", STORED / "scan.h5")
        assert [path.name for path in Path("out").glob("prediction/*")] == ["notes.txt"] * keeps_notes
        assert Path("out/prediction").exists() == keeps_notes


@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGTERM])
def test_ctrl_c_leaves_no_partial_folder(how):
    process = subprocess.Popen([PROGRAM, "place", CONFIGS / "place-twenty-units.yaml", "-o", "new/out"])
    wait_until(lambda: list(Path().glob("new/out/.*")))
    process.send_signal(how)
    assert process.wait(10) == -how
    assert contents() == {}
