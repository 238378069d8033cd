"""CAD models as exporters write them. trimesh writes the plain ones."""

import os
import struct
import subprocess
from pathlib import Path

import numpy as np
import pytest
import trimesh
from support import FAULTS, PROGRAM, distances, places, refused, result

SAVED = FAULTS / "saved"
OBJ = (SAVED / "plain.obj").read_text()
STL = (SAVED / "upper.stl").read_text()
BINARY = (SAVED / "trailing.stl").read_bytes()[:-2]
MESH = trimesh.load(trimesh.util.wrap_as_stream(BINARY), file_type="stl")


def big_endian_ply():
    header = (
        f"ply\r\nformat binary_big_endian 1.0\r\ncomment faces first\r\nelement face {len(MESH.faces)}\r\n"
        "property list uint8 uint16 vertex_index\r\nproperty list uchar float texcoord\r\n"
        f"element vertex {len(MESH.vertices)}\r\n"
        "property double z\r\nproperty short x\r\nproperty float y\r\nend_header\r\n"
    )
    faces = b"".join(struct.pack(">B3HB2f", 3, *face, 2, 0.5, 0.5) for face in MESH.faces)
    return header.encode() + faces + b"".join(struct.pack(">dhf", z, int(x), y) for x, y, z in MESH.vertices)


MODELS = {
    **{name: (SAVED / name).read_bytes() for name in ("plain.obj", "trailing.stl", "zero_count.stl", "upper.stl")},
    "blank_line.stl": "\n" + STL.lower(),
    "one_line.stl": STL.replace("\n", " ").replace("ENDSOLID", "\nENDSOLID"),
    "no_last_line.stl": STL[: STL.index("ENDSOLID")],
    "windows.stl": STL.replace("\n", "\r\n").encode("utf-16"),
    "binary_says_solid.stl": b"solid part".ljust(80) + BINARY[80:] + bytes(128),
    "low_count.stl": BINARY[:80] + struct.pack("<I", 1) + BINARY[84:],
    "indented.obj": "".join(f" \t{line} # a remark\n" for line in OBJ.replace(" 0", " .0").splitlines()),
    "continued.obj": "mtllib none.mtl\nvn 0 0 1\n" + OBJ.replace("f ", "f \\\n"),
    "exported.obj": MESH.export(file_type="obj", include_normals=True),
    "exported.stl": MESH.export(file_type="stl_ascii"),
    "binary.ply": MESH.export(file_type="ply"),
    "text.ply": MESH.export(file_type="ply", encoding="ascii"),
    "big_endian.ply": big_endian_ply(),
}


def written(name, content):
    Path(name).write_bytes(content.encode() if isinstance(content, str) else content)
    return name


@pytest.mark.parametrize("name", MODELS)
def test_each_form_of_a_model_gives_its_leaks(name):
    leaks = result("image", SAVED / "step_scan.csv", "--surface", written(name, MODELS[name]), "--body", "none")[
        "leaks"
    ]
    found = np.array([[leak[axis] for axis in ("x_m", "y_m", "z_m")] for leak in leaks])
    assert len(found) == 2
    assert distances([[0.025, 0.025, 0], [-0.04, -0.03, 0.03]], found).min(axis=1).max() < 0.001


def test_a_ply_whose_data_start_with_a_line_end():
    found = result("image", SAVED / "one_hole.csv", "--surface", SAVED / "starts_with_newline.ply")
    assert places(found["leaks"]) == pytest.approx(np.array([[0.012, -0.008]]), abs=5e-4)


PLY = "ply\nformat ascii 1.0\nelement vertex {}\nproperty float x\nproperty float y\nproperty float z\nend_header\n"
STAR = "".join(f"v {(9 + n % 2) * np.cos(n / 319)} {(9 + n % 2) * np.sin(n / 319)} 0\n" for n in range(2000))
DAMAGED = {
    "cut.stl": (BINARY[:-70], "cut"),
    "cut_text.stl": (STL[: STL.rindex("VERTEX")], "cut"),
    "cut.ply": (MODELS["binary.ply"][:-5], "cut"),
    "huge.ply": (PLY.format(10**15) + "0 0 0\n", "less than its header declares"),
    "cloud.ply": (PLY.format(1) + "0 0 0\n", "no faces"),
    "missing.obj": ("v 0 0 0\nv 1 0 0\nf 1 2 3\n", "not among the model's 2"),
    "word.obj": ("v 0 0 0\nv 1 O 0\nv 0 1 0\nf 1 2 3\n", "line 2: 'O'"),
    "star.obj": (STAR + "f " + " ".join(map(str, range(1, 2001))) + "\n", "more than 1000 corners"),
}


@pytest.mark.parametrize("name", DAMAGED)
def test_a_damaged_model_is_refused_with_its_cause(name):
    content, cause = DAMAGED[name]
    message = refused("image", SAVED / "one_hole.csv", "--surface", written(name, content), "-o", "out")
    assert message.startswith(f"emilens: {name}")
    assert cause in message.removeprefix(f"emilens: {name}")


def test_a_model_over_the_limit_is_refused_unread():
    with open("vast.obj", "wb") as file:
        file.truncate(3 << 30)
    assert "limit of 2048 MiB" in refused("image", SAVED / "one_hole.csv", "--surface", "vast.obj", "-o", "out")


def test_a_fan_of_long_triangles_takes_memory_in_proportion():
    def peak_bytes(count):
        turn = 2 * np.pi * np.arange(count) / count
        corners = "".join(f"v {200 * np.cos(angle):.5f} {200 * np.sin(angle):.5f} 0\n" for angle in turn)
        faces = "".join(f"f 1 {n + 2} {(n + 1) % count + 2}\n" for n in range(count))
        model = written("disc.obj", f"v 0 0 0\n{corners}{faces}")
        process = subprocess.Popen([PROGRAM, "image", SAVED / "one_hole.csv", "--surface", model, "-o", "out"])
        _, status, usage = os.wait4(process.pid, 0)
        assert status == 0
        return 1024 * usage.ru_maxrss

    assert peak_bytes(60_000) - peak_bytes(100) < 60_000 * 2000
