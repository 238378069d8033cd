"""Whole commands on metal bodies, in yardsticks a frequency, and the fill against bempp-cl."""

import json
import shutil
from pathlib import Path
from typing import Any

import numpy as np
from harness import LIGHT, PROGRAM, ROOT, Array, against, command, contest, native, row, timed, yardstick
from scipy.spatial import ConvexHull

HARDWARE, PRODUCTS = ROOT / "tests/data/hardware", ROOT / "tests/data/products"
MOST_MEGABYTES = 3000


def triangles_of(boxes: list[list[float]]) -> Array:
    corners = [np.array([[x, y, z] for x in box[:2] for y in box[2:4] for z in box[4:]]) for box in boxes]
    return np.vstack([points[ConvexHull(points).simplices] for points in corners])


def model_flags(boxes: list[list[float]]) -> list[str]:
    corners = triangles_of(boxes).reshape(-1, 3)
    faces = [f"f {i + 1} {i + 2} {i + 3}\n" for i in range(0, len(corners), 3)]
    Path("model.obj").write_text("".join([f"v {x} {y} {z}\n" for x, y, z in corners] + faces))
    return ["--surface", "model.obj", "--surface-unit", "m"]


def time_scene(name: str, flags: list[Any], most: float, unit: float) -> None:
    shutil.rmtree("cache", ignore_errors=True)
    for case, target in ((name, most), (f"{name}, again", most / 5)):
        cost = command(PROGRAM, "image", *flags, "--no-cube", "--body-cache", "cache", "-o", "out")
        found = json.loads(Path("out/result.json").read_text())
        each = cost.processor_seconds / unit / len(found["frequencies"])
        assert found["body"] == "moments"
        memory = against(cost.megabytes or 0, MOST_MEGABYTES)
        row(
            f"Body: {case}",
            "emilens",
            cost,
            note=f"{each:.1f} yardsticks a frequency {against(each, target)}; memory {memory}",
        )


def bodies() -> None:
    unit = yardstick()
    print(f"| Yardstick | NumPy | {unit:.3g} |", flush=True)
    for name, most in (("span", 30), ("sides", 30), ("fins", 60)):
        model = model_flags(json.loads((HARDWARE / f"{name}.truth.json").read_text())["surface"]["solids_m"])
        time_scene(name, [HARDWARE / f"{name}.h5", *model, "--probe", "WR90"], most, unit)
    faces = [PRODUCTS / f"box{face}.h5" for face in ("+z", "+x", "-x", "+y", "-y")]
    time_scene("box, five faces", [*faces, "--surface", PRODUCTS / "box.stl"], 30, unit)
    for name in ("lead", "hanging"):
        truth = json.loads((PRODUCTS / f"{name}.truth.json").read_text())
        np.savetxt("route.csv", truth["openings"][0]["path_m"], delimiter=",", header="x_m,y_m,z_m", comments="")
        model = model_flags([np.array(truth["body_m"]).T.ravel().tolist()])
        time_scene(name, [PRODUCTS / f"{name}-over-box.h5", *model, "--cable", "route.csv"], 30, unit)


def body_fill() -> None:
    """On one mesh, bempp-cl has 1.5 unknowns to a face, and emilens has 5."""
    import bempp_cl.api as bempp

    hertz, faces = 11.2e9, np.zeros((4000, 3, 3))
    model = triangles_of(json.loads((HARDWARE / "span.truth.json").read_text())["surface"]["solids_m"])
    faces = faces[: int(native("mesh_body", model, len(model), hertz, faces, len(faces)))]
    vertices, corners = np.unique(faces.reshape(-1, 3), axis=0, return_inverse=True)
    mesh = bempp.Grid(vertices.T, corners.reshape(-1, 3).T)
    current, test = bempp.function_space(mesh, "RWG", 0), bempp.function_space(mesh, "SNC", 0)
    peers = {}
    for device in ("numba", "opencl") if bempp.CPU_OPENCL_DRIVER_FOUND else ("numba",):

        def fill(device: str = device) -> None:
            operator = bempp.operators.boundary.maxwell.electric_field
            operator(
                current, current, test, 2 * np.pi * hertz / LIGHT, device_interface=device, precision="single"
            ).weak_form()

        # The first call compiles, and the best counts.
        peers[f"bempp-cl, {device}"] = timed(fill, 2)
    ours = timed(lambda: native("fill_body", faces, len(faces), hertz))
    lead = min(peer.seconds for peer in peers.values()) / ours.seconds
    contest(f"Fill of a body with {len(faces)} faces", ours, peers, f"lead {against(lead, 5, False, 0.7)}")
