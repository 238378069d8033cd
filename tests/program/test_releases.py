"""Programs and files of each earlier release. That release's own build wrote what `tests/data/releases` holds."""

import contextlib
import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import release_names
from release_names import RELEASES
from support import BUILD, ROOT, distances, places, result

each_release = pytest.mark.parametrize("release", ["ae30b34", "766f1b6"])


@pytest.fixture(scope="module")
def today(tmp_path_factory):
    with contextlib.chdir(tmp_path_factory.mktemp("script")):
        return {"flags": release_names.flags(), "files": release_names.files(), "python": release_names.python()}


@each_release
def test_every_flag_file_key_and_keyword_is_still_there(release, today):
    for part, owners in json.loads((RELEASES / release / "names.json").read_text()).items():
        for owner, names in owners.items():
            now = " ".join(today[part][owner])
            assert set(names.split()) - set(now.split()) == set(), owner
            # A script may count a table's columns.
            assert now.startswith(names) or not owner.endswith(".csv"), owner


@each_release
def test_stored_results_give_what_they_gave(release):
    stored = Path(shutil.copytree(RELEASES / release, "stored"))
    then = json.loads((stored / "predicted.json").read_text())["frequencies"]
    now = result("predict", stored / "image")["frequencies"]
    assert [at["level_db"] for at in now] == pytest.approx([at["level_db"] for at in then], abs=0.2)
    same = result("compare", stored / "image", stored / "image", out="same")
    assert {leak["status"] for leak in same["leaks"]} == {"remains"}
    assert len(result("predict", stored / "dipoles", out="far")["frequencies"]) > 0
    then = json.loads((stored / "dipoles/result.json").read_text())["frequencies"][0]["dipoles"]
    now = result("dipoles", stored / "scan.h5", out="stored/dipoles")["frequencies"][0]["dipoles"]
    assert len(now) == len(then)
    assert distances(places(then), places(now)).min(axis=1).max() < 1e-4


def test_the_python_program_of_the_second_release():
    Path("tests").symlink_to(ROOT / "tests")
    program = [sys.executable, ROOT / "tests/library/second_release.py"]
    said = subprocess.check_output(program, env=os.environ | {"PYTHONPATH": str(BUILD / "python")}, text=True)
    assert said.startswith("good ")
    assert "(21, 1, 9)" in said
