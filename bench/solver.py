"""Full-wave scans from openEMS, which shares no code and no model with emilens. Lengths here are in millimetres."""

import itertools
import subprocess
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import h5py
import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Corner = tuple[float, float, float]
CELL = 2
ABSORBER_CELLS = 8
THICK_WALL = 3
FREE_SPACE_OHMS = 376.73


@dataclass
class Opening:
    """A rectangle in the face z = 0. A hole is a square one."""

    x: float
    y: float
    length: float = 10
    width: float = 10
    angle: float = 0

    def outline(self) -> Array:
        corners = np.array([-1 - 1j, 1 - 1j, 1 + 1j, -1 + 1j]) / 2
        sized = corners.real * self.length + 1j * corners.imag * self.width
        return self.x + 1j * self.y + sized * np.exp(1j * np.radians(self.angle))


def strip(start: complex, end: complex) -> Opening:
    middle, way = (start + end) / 2, end - start
    return Opening(middle.real, middle.imag, abs(way) + 2, 3, float(np.degrees(np.angle(way))))


@dataclass
class Hardware:
    """An enclosure's front. A seam is a path, which is closed if it ends where it starts."""

    holes: list[tuple[float, float]]
    seams: list[list[complex]] = field(default_factory=list)
    vents: list[tuple[float, float, int]] = field(default_factory=list)  # the centre, and holes a side
    boxes: list[tuple[float, float, float, float, float]] = field(default_factory=list)  # x, x, y, y and the top
    radius: float = 0  # of a front that is a cylinder along y
    wires: list[tuple[complex, complex, float]] = field(default_factory=list)  # its hole, its end and its height

    def height(self, x: float, y: float) -> float:
        if self.radius:
            return float(np.sqrt(self.radius**2 - x**2) - self.radius)
        return max([0, *(top for x0, x1, y0, y1, top in self.boxes if x0 < x < x1 and y0 < y < y1)])

    def cuts(self) -> list[tuple[Array, float]]:
        openings = [Opening(x, y, 12, 12) for x, y in self.holes]
        openings += [Opening(start.real, start.imag, 10, 10) for start, _, _ in self.wires]
        for x, y, count in self.vents:
            steps = 12 * (np.arange(count) - (count - 1) / 2)
            openings += [Opening(x + i, y + j, 8, 8) for i in steps for j in steps]
        for start, end in (leg for seam in self.seams for leg in itertools.pairwise(seam)):
            openings.append(strip(start, end))
        return [(opening.outline(), self.height(opening.x, opening.y)) for opening in openings]


class Model:
    """One openEMS input file."""

    def __init__(self, low: Corner, high: Corner, frequencies: Array, steps: int) -> None:
        self.frequencies = frequencies
        self.root = ElementTree.Element("openEMS")
        top, bottom = 1.1 * frequencies.max(), 0.85 * frequencies.min()
        solver = self.add(self.root, "FDTD", NumberOfTimesteps=steps, endCriteria=1e-7, f_max=top)
        self.add(solver, "Excitation", Type=0, f0=(top + bottom) / 2, fc=0.7 * (top - bottom))
        walls = {axis + end: f"PML_{ABSORBER_CELLS}" for axis in "xyz" for end in ("min", "max")}
        self.add(solver, "BoundaryCond", **walls)
        structure = self.add(self.root, "ContinuousStructure", CoordSystem=0)
        self.properties = self.add(structure, "Properties")
        mesh = self.add(structure, "RectilinearGrid", DeltaUnit=1e-3, CoordSystem=0)
        margin = CELL * (ABSORBER_CELLS + 2)
        for axis, first, last in zip("XYZ", low, high, strict=True):
            lines = np.arange(first - margin, last + margin + 1, CELL)
            self.add(mesh, f"{axis}Lines").text = ",".join(map(str, lines))

    @staticmethod
    def add(parent: ElementTree.Element, tag: str, **attributes: Any) -> ElementTree.Element:
        return ElementTree.SubElement(parent, tag, {key: str(value) for key, value in attributes.items()})

    def box(self, tag: str, low: Corner, high: Corner, priority: int, **attributes: Any) -> ElementTree.Element:
        part = self.add(self.properties, tag, **{"Name": f"part{len(self.properties)}", **attributes})
        box = self.add(self.add(part, "Primitives"), "Box", Priority=priority)
        for name, corner in (("P1", low), ("P2", high)):
            self.add(box, name, **dict(zip("XYZ", corner, strict=True)))
        return part

    def enclosure(self, low: Corner, high: Corner, feeds: list[tuple[Corner, Corner]]) -> None:
        """Thin walls round a lossy filling, which lets the cavity ring down. A feed is a place and a direction."""
        self.box("Metal", low, high, 1)
        filling = self.box("Material", tuple(np.add(low, 0.5)), tuple(np.subtract(high, 0.5)), 2)
        self.fill(filling, feeds)

    def drum(self, radius: float, depth: float, half_length: float, feeds: list[tuple[Corner, Corner]]) -> None:
        """The same under a cylinder along y. A wall that runs across the cells is thicker, so that it has no gaps."""

        def section(inset: float) -> Array:
            turns = np.linspace(-1, 1, 61) * np.arccos((radius - depth + inset) / (radius - inset))
            return (radius - inset) * np.exp(1j * turns) - radius

        self.prism("Metal", section(0), 1, (-half_length, half_length), 1)
        self.fill(self.prism("Material", section(THICK_WALL), 1, (CELL - half_length, half_length - CELL), 2), feeds)

    def fill(self, filling: ElementTree.Element, feeds: list[tuple[Corner, Corner]]) -> None:
        self.add(filling, "Property", Epsilon=1, Kappa=0.02)
        for place, direction in feeds:
            end = (place[0] + CELL, place[1] + CELL, place[2] + CELL)
            self.box("Excitation", place, end, 5, Type=0, Excite=",".join(map(str, direction)))

    def prism(
        self, tag: str, outline: Array, normal: int, ends: tuple[float, float], priority: int
    ) -> ElementTree.Element:
        part = self.add(self.properties, tag, Name=f"part{len(self.properties)}")
        prism = self.add(self.add(part, "Primitives"), "LinPoly", Priority=priority, NormDir=normal, Elevation=ends[0])
        prism.set("Length", str(ends[1] - ends[0]))
        for corner in outline:
            self.add(prism, "Vertex", X1=corner.real, X2=corner.imag)
        return part

    def cut(self, outline: Array, normal: int, height: float, depth: float = 2) -> None:
        air = self.prism("Material", outline, normal, (height - depth / 2, height + depth / 2), 3)
        self.add(air, "Property", Epsilon=1)

    def record(self, name: str, low: Corner, high: Corner, magnetic: bool = False, every: int = 1) -> None:
        settings = {"DumpType": 11 if magnetic else 10, "DumpMode": 1, "FileType": 1}
        dump = self.box("DumpBox", low, high, 0, Name=name, SubSampling=f"{every},{every},{every}", **settings)
        self.add(dump, "FD_Samples").text = ",".join(map(str, self.frequencies))

    def solve(self, folder: Path) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        ElementTree.ElementTree(self.root).write(folder / "model.xml")
        with (folder / "log.txt").open("w") as log:
            subprocess.run(["openEMS", "model.xml", "--engine=sse-compressed"], cwd=folder, stdout=log, check=True)


def read_dump(path: Path) -> tuple[Array, Array]:
    """Positions [sample, 3] in metres, and the field [frequency, 3, sample]."""
    with h5py.File(path) as file:
        z, y, x = np.meshgrid(*(file[f"Mesh/{axis}"][:] for axis in "zyx"), indexing="ij")
        data = file["FieldData/FD"]
        field = np.array([data[f"f{i}_real"][:] + 1j * data[f"f{i}_imag"][:] for i in range(len(data) // 2)])
    return np.column_stack([x.ravel(), y.ravel(), z.ravel()]), field.reshape(len(field), 3, -1)


def solve_panel(folder: Path, openings: list[Opening], frequencies: Array, heights: list[int]) -> None:
    """Leaves `at-HEIGHT.h5` for each scan plane in front of a 280 mm enclosure, and `face.h5` for the face itself."""
    model = Model((-208, -208, -60), (208, 208, max(heights)), frequencies, 1700)
    model.enclosure((-140, -140, -60), (140, 140, 0), [((-34, 22, -42), (1, 1, 0.4)), ((52, -46, -36), (-0.6, 1, 1))])
    for opening in openings:
        model.cut(opening.outline(), 2, 0)
    model.record("face", (-140, -140, 0), (140, 140, 0))
    for height in heights:
        model.record(f"at-{height}", (-208, -208, height), (208, 208, height), every=4)
    model.solve(folder)


def solve_hardware(folder: Path, scene: Hardware, frequencies: Array, height: int) -> None:
    """Leaves `scan.h5`, the field on a plane in front of a 280 mm enclosure with seams, vents, boxes or wires."""
    model = Model((-216, -216, -70), (216, 216, height), frequencies, 1900)
    feeds: list[tuple[Corner, Corner]] = [((-30, 18, -52), (1, 1, 0.4)), ((36, -42, -48), (-0.6, 1, 1))]
    if scene.radius:
        model.drum(scene.radius, 70, 140, feeds)
    else:
        model.enclosure((-140, -140, -70), (140, 140, 0), feeds)
    for x0, x1, y0, y1, top in scene.boxes:
        model.enclosure((x0, y0, -4), (x1, y1, top), [])
    for outline, z in scene.cuts():
        model.cut(outline, 2, z, 24 if scene.radius else 2)
    for start, end, top in scene.wires:
        model.prism("Metal", Opening(start.real, start.imag, 3, 3).outline(), 2, (-30, top), 4)
        model.prism("Metal", strip(start, end).outline(), 2, (top - CELL, top), 4)
    model.record("scan", (-216, -216, height), (216, 216, height), every=5)
    model.solve(folder)


def solve_shield(folder: Path, half: Corner, holes: list[tuple[int, int, int]], frequencies: Array) -> None:
    """Writes `couplings.csv` for a box with holes at (x, y, outward normal in degrees).

    By reciprocity, what an inner probe receives from a plane wave is that probe's own far field.
    """
    outer = np.array(half) + 12
    model = Model((-outer[0], -outer[1], -outer[2]), (outer[0], outer[1], outer[2]), frequencies, 2200)
    model.enclosure((-half[0], -half[1], -half[2]), half, [((-22, 14, 18), (1, 0.7, 1))])
    for x, y, normal in holes:
        along_x = normal % 180 == 0
        # A prism's own axes follow its normal cyclically: (y, z) for x, and (z, x) for y.
        outline = Opening(y, 0).outline() if along_x else Opening(0, x).outline()
        model.cut(outline, 0 if along_x else 1, x if along_x else y)
    faces = [(axis, sign) for axis in range(3) for sign in (-1, 1)]
    for index, (axis, sign) in enumerate(faces):
        low, high = -outer, outer.copy()
        low[axis] = high[axis] = sign * outer[axis]
        model.record(f"e{index}", tuple(low), tuple(high))
        model.record(f"h{index}", tuple(low), tuple(high), magnetic=True)
    model.solve(folder)

    azimuths = np.arange(0, 360, 2)
    outward = np.column_stack([np.cos(np.radians(azimuths)), np.sin(np.radians(azimuths)), 0 * azimuths])
    far = np.zeros((len(frequencies), len(azimuths), 3), complex)
    for index, (axis, sign) in enumerate(faces):
        positions, electric = read_dump(folder / f"e{index}.h5")
        magnetic = read_dump(folder / f"h{index}.h5")[1]
        on_edge = np.isclose(abs(positions), outer / 1e3).sum(1) - 1
        normal_vector = sign * np.eye(3)[axis]
        for f, frequency in enumerate(frequencies):
            phases = np.exp(2j * np.pi * frequency / 299792458 * outward @ positions.T) / 2.0**on_edge
            current = phases @ np.cross(normal_vector, magnetic[f].T)
            magnetic_current = phases @ np.cross(electric[f].T, normal_vector)
            far[f] += FREE_SPACE_OHMS * current - np.cross(outward, magnetic_current)
    waves = {"TM": far[..., 2], "TE": (far * np.cross([0, 0, 1], outward)).sum(-1)}
    rows = ["azimuth_deg,frequency_hz,polarization,re,im"]
    for name, values in waves.items():
        for frequency, turn in zip(frequencies, values / abs(far).max(), strict=True):
            rows += [
                f"{a},{frequency:.0f},{name},{v.real:.5e},{v.imag:.5e}" for a, v in zip(azimuths, turn, strict=True)
            ]
    (folder / "couplings.csv").write_text("\n".join(rows) + "\n")
