"""The Python package, built from a git URL and made into a wheel, and used outside the checkout."""

import json
import os
import platform
import re
import sys
from pathlib import Path

import numpy as np
import pytest
from installed import COMPILED_IN, assert_images_the_box, assert_licences, head_commit, output_of
from spheres import solid, write_stl
from support import PRODUCTS, ROOT, places, run

PIP = sys.executable, "-m", "pip", "--disable-pip-version-check"
# Every Linux has these, and NumPy brings its own.
EVERYWHERE = re.compile(r"/(ld-linux.*|lib(c|m|dl|rt|z|util|resolv|pthread|gcc_s|stdc\+\+|python.*)\.so.*)$")


@pytest.fixture(scope="module")
def plain_wheel(tmp_path_factory):
    """What `pip install git+URL` builds and installs."""
    folder = tmp_path_factory.mktemp("plain")
    url = f"git+{ROOT.as_uri()}@{head_commit()}"
    output_of(*PIP, "wheel", "--no-index", "--no-deps", "--no-build-isolation", "--wheel-dir", folder, url)
    return next(folder.glob("*.whl"))


def installed(wheel, folder):
    output_of(*PIP, "install", "--no-index", "--no-deps", "--target", folder, wheel)
    return folder


@pytest.fixture(scope="module")
def site(plain_wheel, tmp_path_factory):
    folder = tmp_path_factory.mktemp("wheel")
    output_of(sys.executable, ROOT / "python/repair_wheel.py", plain_wheel, folder)
    return installed(next(folder.glob("*.whl")), folder / "site")


def small_body():
    write_stl("cube.stl", solid(-0.03, 0.03, -0.03, 0.03, -0.04, 0))
    Path("scene.yaml").write_text(
        "frequency: 2GHz\ncomponents: [Hx, Hy]\nsurface: cube.stl\nbody: moments\nsnr: 40dB\n"
        "probe: {size: 120mm, pitch: 20mm, distance: 30mm}\nholes: [{x: 5mm, y: -10mm}]\n"
    )
    run("simulate", "scene.yaml", "-o", "cube.h5")
    return "cube.h5", "--surface", "cube.stl"


def test_pip_installs_from_a_git_url(plain_wheel):
    own = installed(plain_wheel, Path("site").resolve())
    assert_images_the_box(own / "bin/emilens", env=os.environ | {"PYTHONPATH": str(own)})
    assert_licences(own / "emilens/share/doc/emilens/licences", [*COMPILED_IN, "nanobind", "robin-map"], own)


def test_the_wheel_uses_none_of_the_systems_libraries(site):
    assert_images_the_box(
        site / "emilens/bin/emilens", env=os.environ | {"LD_DEBUG": "libs", "LD_DEBUG_OUTPUT": "loaded"}
    )
    loaded = re.findall(r"calling init: (\S+)", "".join(path.read_text() for path in Path().glob("loaded.*")))
    assert [path for path in loaded if "openblas" in path]
    outside = [path for path in loaded if not path.startswith(str(site)) and not EVERYWHERE.search(path)]
    # A GPU's libraries are the machine's own.
    assert [path for path in outside if not re.search("libcu|libnv", path)] == []
    script = (
        f"import emilens; found = emilens.image({str(PRODUCTS / 'box.h5')!r}, surface={str(PRODUCTS / 'box.stl')!r},"
        "frequency_hz=1.25e9, body_cache='none'); print(emilens.__file__, found.body, open('/proc/self/maps').read())"
    )
    file, body, *maps = output_of(sys.executable, "-c", script, env=os.environ | {"PYTHONPATH": str(site)}).split()
    assert (file.startswith(str(site)), body) == (True, "moments")
    assert [path for path in maps if re.match("/usr/.*(blas|lapack)", path) and "site-packages" not in path] == []


@pytest.mark.skipif(platform.machine() != "x86_64", reason="AVX2 is x86's")
@pytest.mark.skipif("OPENBLAS_CORETYPE" in os.environ, reason="OPENBLAS_CORETYPE ties OpenBLAS to this processor")
def test_the_wheel_runs_without_avx2(site):
    """QEMU's Nehalem has no AVX at all, and stops at such an instruction. It is slow, so the body is small."""
    program = "qemu-x86_64", "-cpu", "Nehalem", site / "emilens/bin/emilens"
    output_of(*program, "image", *small_body(), "--body", "moments", "--body-cache", "none", "-o", "out")
    found = json.loads(Path("out/result.json").read_text())
    assert found["body"] == "moments"
    assert places(found["leaks"]) == pytest.approx(np.array([[0.005, -0.01]]), abs=0.002)
    output_of(*program, "predict", "out")


def test_the_wheel_has_the_licence_of_each_library(site):
    libraries = [re.sub(r"-[0-9a-f]{8}", "", path.name) for path in site.glob("emilens.libs/*")]
    owners = output_of("dpkg-query", "--search", *(f"*/{name}" for name in libraries))
    assert len(owners.splitlines()) >= len(libraries) > 50
    packages = {name: re.findall(rf"^([^:]+).*/{re.escape(name)}$", owners, re.MULTILINE) for name in libraries}
    (folder,) = site.glob("emilens-*.dist-info/licenses")
    # One name may be in several packages, as the builds of OpenBLAS are.
    held = [max(own, key=lambda name: (folder / f"{name}.txt").exists()) for own in packages.values()]
    assert_licences(folder, [*held, *COMPILED_IN, "nanobind", "robin-map", "fonts-dejavu-core"], site)
