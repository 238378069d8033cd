"""What every way of installing emilens must give."""

import json
import re
import shutil
import subprocess
from pathlib import Path

import pytest
from body_trials import FACES, score, truth_of
from support import FAULTS, PRODUCTS, ROOT

COMPILED_IN = ["libeigen3-dev", "libhwy-dev", "libfmt-dev", "nlohmann-json3-dev", "libcli11-dev", "libfast-float-dev"]


def output_of(*command, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, check=False, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def head_commit():
    if not (ROOT / ".git").exists() or not shutil.which("git"):
        pytest.skip("this tree is not a git checkout")
    return output_of("git", "-C", ROOT, "rev-parse", "HEAD").strip()


def assert_images_the_box(program, **options):
    """The metal is solved anew, with the installed BLAS."""
    scans = [PRODUCTS / f"box{face}.h5" for face in FACES]
    flags = "--surface", PRODUCTS / "box.stl", "--calibration", FAULTS / "verdicts/amperes_per_metre.csv"
    output_of(
        program, "image", *scans, *flags, "--frequency", "1250MHz", "--body-cache", "none", "-o", "box", **options
    )
    found = json.loads(Path("box/result.json").read_text())
    assert found["body"] == "moments"
    assert score(truth_of(PRODUCTS, "box")["openings"][:1], found["leaks"][:1]) == (1, 0)


def assert_licences(folder, packages, root):
    """Debian's texts cite some licences by their place on a Debian machine, so those must come along."""
    if list(root.rglob("libemilens_cuda.so")):
        assert "NVIDIA" in "".join(path.read_text() for path in folder.glob("*cud*"))
    for package in packages:
        text = (folder / f"{package}.txt").read_text()
        assert re.search("copyright|licen[sc]e", text, re.IGNORECASE)
        for cited in re.findall(r"/usr/share/common-licenses/([\w.-]*\w)", text):
            assert (folder / cited).exists() or not Path("/usr/share/common-licenses", cited).exists(), (package, cited)
