"""A peer for whole commands, by emilens's own methods: `image SCAN PIXEL OUT` and `predict SCAN LIST OUT`.

It is told what emilens finds out: that the leaks are small holes in a plane, seen by an ideal probe on a good bench.
"""

import os
import sys
from concurrent.futures import ThreadPoolExecutor

# Its threads work on frequencies of their own.
os.environ["OPENBLAS_NUM_THREADS"] = "1"

import ducc0
import h5py
import numpy as np
import peer_kernels as kernels
from peer_kernels import Array, f4

CORES, LIGHT = len(os.sched_getaffinity(0)), 299792458.0
# A peak is a hole if it has so many times the noise's energy, and this share of the highest peak's.
OVER_NOISE, OVER_SIDE_LOBES, DEPTH = 30, 0.07, 3e-5
TURNS, SAMPLE, RUN = 4, 4000, 16


def transform(values: Array, axes: tuple[int, ...], forward: bool, threads: int = 1) -> Array:
    return ducc0.fft.c2c(values, axes, forward, 0 if forward else 2, out=values, nthreads=threads)


def mirrored(quadrant: Array) -> Array:
    half = np.concatenate([quadrant, quadrant[-2:0:-1]])
    return np.concatenate([half, half[:, -2:0:-1]], axis=1)


class Scan:
    def __init__(self, path: str) -> None:
        self.file = h5py.File(path)
        self.points = np.ascontiguousarray(self.file["position"][:].T, f4)
        self.per_metre = (self.file["frequency"][:] / LIGHT).astype(f4)
        self.height, self.low, self.size = self.points[2, 0], self.points[0].min(), np.ptp(self.points[0])
        side = round(self.points.shape[1] ** 0.5)
        self.on_grid = side**2 == self.points.shape[1] and self.points[1, 0] == self.points[1, side - 1]
        self.pitch = self.size / (side - 1) if self.on_grid else 0.5 / self.per_metre[-1]
        self.axis = (self.low + self.pitch * np.arange(side if self.on_grid else self.size / self.pitch + 1)).astype(f4)
        self.padded = 2 * ducc0.fft.good_size(len(self.axis), True)
        offsets = self.pitch * np.arange(self.padded // 2 + 1, dtype=f4)
        self.offsets = np.stack([*np.meshgrid(offsets, offsets), np.full(2 * offsets.shape, self.height)]).reshape(
            3, -1
        )
        some = self.points[:, :: self.points.shape[1] // 200 | 1]
        squares = ((self.axis[::8, None] - some[0]) ** 2 + some[2] ** 2) + ((self.axis[::8, None] - some[1]) ** 2)[
            :, None
        ]
        coarse = (squares**-2).mean(2) * self.points.shape[1]
        self.energy = coarse.repeat(8, 0).repeat(8, 1)[: len(self.axis), : len(self.axis)]

    def spectrum(self, values: Array, per_metre: float, threads: int) -> Array:
        quadrant = kernels.columns(self.offsets, np.zeros((1, 2), f4), per_metre).conj()
        parts = quadrant.view(f4).reshape(self.padded // 2 + 1, -1, 2)
        transfer = mirrored(ducc0.fft.dct(parts, 1, (0, 1), nthreads=threads).view(np.complex64)[..., 0])
        lattice, side = np.zeros((self.padded, self.padded), np.complex64), len(self.axis)
        if self.on_grid:
            lattice[:side, :side] = values.reshape(side, side)
            transform(lattice[:side], (1,), True, threads)
            transform(lattice, (0,), True, threads)
        else:
            turns = np.ascontiguousarray((self.points[1::-1].T - self.low) * f4(2 * np.pi / self.padded / self.pitch))
            settings = {"forward": True, "epsilon": 1e-2, "fft_order": True, "nthreads": threads}
            ducc0.nufft.nu2u(points=values, coord=turns, out=lattice, **settings)
        lattice *= transfer
        return lattice

    def image(self, values: Array, per_metre: float, threads: int = CORES) -> Array:
        side = len(self.axis)
        return transform(
            transform(self.spectrum(values, per_metre, threads), (0,), False, threads)[:side], (1,), False
        )[:, :side]


def correct(scan: Scan, places: Array, moments: Array, per_metre: float, residual: Array) -> Array:
    """One pass of Gauss-Newton on each hole alone. Returns their energies."""
    way = scan.points[:, None, :: scan.points.shape[1] // 200 | 1] - np.vstack([places.T, 0 * places[:, 0]])[..., None]
    inverse = 1 / (way**2).sum(0)
    weights, directions = inverse**2, way[:2] * np.sqrt(inverse)
    energy, mean = weights.mean(1) * scan.points.shape[1], (directions * weights).sum(2) / weights.sum(1)
    directions -= mean[..., None]
    spread = np.einsum("isn,jsn->sij", directions * weights, directions) / weights.sum(1)[:, None, None]
    k, reach = 2 * np.pi * per_metre, 0.35 / per_metre
    for turn in range(min(TURNS, len(places))):
        own = slice(turn, None, TURNS)
        was, had = places[own].copy(), moments[own].copy()
        sums = kernels.correlate(scan.points, was, per_metre, residual) / energy[own, None]
        moments[own] += sums[:, 0]
        slopes = ((sums[:, 1:] - mean.T[own] * sums[:, :1]) / moments[own, None]).imag / k
        steps = np.clip(np.linalg.solve(spread[own], slopes[..., None])[..., 0], -reach, reach)
        places[own] += steps
        moments[own] *= np.exp(-1j * k * (mean.T[own] * steps).sum(1))
        both = np.vstack([was, places[own]]), np.concatenate([-had, moments[own]])
        kernels.subtract(scan.points, *both, per_metre, residual)
    return energy * abs(moments) ** 2


def between(before: Array, middle: Array, after: Array) -> Array:
    return (before - after) / (2 * np.minimum(before - 2 * middle + after, -1e-30))


def find_holes(scan: Scan, f: int, places: Array, moments: Array) -> tuple[Array, Array]:
    """Adds all peaks of a round at once, to the holes that are given. Returns the new ones too."""
    values, per_metre = scan.file["field"][f, 0], scan.per_metre[f]
    residual, known, least = np.stack([values.real, values.imag]), len(places), 0.0
    kernels.subtract(scan.points, places, moments, per_metre, residual)
    old, places, moments = places, places[:0], moments[:0]
    for _ in range(12):
        gains = abs(scan.image(residual[0] + np.complex64(1j) * residual[1], per_metre)) ** 2 / scan.energy
        least = max(least, DEPTH * float(abs(values).mean()) ** 2 * len(values))
        floor = max(OVER_NOISE * 2 * np.mean(residual**2), OVER_SIDE_LOBES * gains.max(), least)
        j, i = kernels.peaks_over(gains, f4(floor)).T
        size = np.pad(np.sqrt(gains), 1)
        x = scan.axis[i] + scan.pitch * between(size[j + 1, i], size[j + 1, i + 1], size[j + 1, i + 2])
        y = scan.axis[j] + scan.pitch * between(size[j, i + 1], size[j + 1, i + 1], size[j + 2, i + 1])
        every = np.vstack([old, places, np.column_stack([x, y])[np.argsort(-gains[j, i])]]).astype(f4)
        first, flat = known + len(places), every.view(np.complex64)[:, 0]
        too_near = np.tril(abs(flat[first:, None] - flat) < 1.7 / scan.per_metre[-1], first - 1).any(1)
        places = np.vstack([places, every[first:][~too_near]])
        moments = np.concatenate([moments, np.zeros((~too_near).sum(), np.complex64)])
        if len(places) == 0:
            break
        left = np.sum(residual**2)
        energy = correct(scan, places, moments, per_metre, residual)
        if too_near.all() and np.sum(residual**2) > 0.9 * left:
            keep = energy > max(least, OVER_NOISE * 2 * np.mean(residual**2))
            places, moments = places[keep], moments[keep]
            break
    return np.vstack([old, places]), moments


def fit_sweep(scan: Scan) -> tuple[Array, Array, Array]:
    """The amplitudes come from a sample of the points, and so does the search for holes that resonate."""
    side, count = len(scan.axis), len(scan.per_metre)
    rows = np.sort(np.random.default_rng(1).choice(side**2, SAMPLE, replace=False))
    some, sampled = np.ascontiguousarray(scan.points[:, rows]), np.empty((count, SAMPLE), np.complex64)
    places = find_holes(scan, count - 1, np.empty((0, 2), f4), np.empty(0, np.complex64))[0]
    squares = (np.fft.rfftfreq(side, scan.pitch) ** 2).astype(f4)

    def solve(f: int) -> tuple[Array, Array]:
        matrix = kernels.columns(some, places, scan.per_metre[f])
        adjoint = matrix.conj()
        return np.linalg.solve(adjoint @ matrix.T, adjoint @ sampled[f]), matrix

    def survey(first: int) -> tuple[Array, list[tuple[float, int, int]]]:
        highest, suspects = np.zeros((side, side), f4), []
        for f in range(first, count, CORES):
            values, per_metre = scan.file["field"][f, 0], scan.per_metre[f]
            np.maximum(highest, per_metre * abs(scan.image(values, per_metre, 1)), out=highest)
            sampled[f] = values[rows]
            moments, matrix = solve(f)
            rest = np.zeros((side, side), np.complex64)
            rest.flat[rows] = sampled[f] - moments @ matrix
            normal = np.sqrt(np.maximum(per_metre**2 - squares[:, None] - squares, 0)) * f4(2 * np.pi * scan.height)
            transform(rest, (0, 1), True)
            rest *= mirrored((np.cos(normal) + np.complex64(1j) * np.sin(normal)) * (normal > 0))
            power = abs(transform(rest, (0, 1), False)) ** 2
            suspects.append((power.max() / power.mean(), f, int(power.argmax())))
        return highest, suspects

    with ThreadPoolExecutor(CORES) as pool:
        maps, found = zip(*pool.map(survey, range(CORES)), strict=True)
        for contrast, f, pixel in sorted(sum(found, []), reverse=True):
            spot = scan.axis[[pixel % side, pixel // side]]
            if contrast > 2 * OVER_NOISE and np.linalg.norm(places - spot, axis=1).min() > 1 / scan.per_metre[f]:
                places = find_holes(scan, f, places, solve(f)[0])[0]
        return np.max(maps, 0), places, np.array([moments for moments, _ in pool.map(solve, range(count))])


def fine_image(scan: Scan, pixel: float) -> Array:
    """From a lattice twice as fine as the scan's, by two products with a windowed sinc."""
    spectrum, half = scan.spectrum(scan.file["field"][0, 0], scan.per_metre[0], CORES), scan.padded // 2
    stuffed = np.zeros((4 * half, 4 * half), np.complex64)
    bins = np.r_[:half, -half:0]
    stuffed[np.ix_(bins, bins)] = spectrum
    nodes = np.arange(-4, 2 * len(scan.axis) + 4)
    fine = transform(transform(stuffed, (0,), False, CORES)[nodes], (1,), False, CORES)[:, nodes]
    offset = (np.arange(round(scan.size / pixel) + 1)[:, None] * 2 * pixel / scan.pitch - nodes).astype(f4)
    weights, near = np.zeros(offset.shape, f4), abs(offset) < 4
    weights[near] = np.sinc(offset[near]) * np.i0(6 * np.sqrt(1 - (offset[near] / 4) ** 2)) / np.i0(6)
    for _ in range(2):
        fine = (weights @ np.ascontiguousarray(fine.T).view(f4)).view(np.complex64)
    return abs(fine)


def image(scan: Scan, pixel: float, out: h5py.File) -> None:
    if len(scan.per_metre) > 1:
        out["max_hold"], out["places"], out["moments"] = fit_sweep(scan)
        return
    out["max_hold"] = fine_image(scan, pixel)
    places, moments = find_holes(scan, 0, np.empty((0, 2), f4), np.empty(0, np.complex64))
    out["places"], out["moments"] = places, moments[None]


def predict(scan: Scan, places: Array, moments: Array, out: h5py.File, range_m: float = 3) -> None:
    """The field on the scan's plane, and the highest on a half sphere: coarsely, then twice round the high lobes."""
    field, highest = out.create_dataset("field", (len(moments), scan.points.shape[1]), np.complex64), []

    def power_at(cosines: Array, own: slice) -> Array:
        points = (range_m * np.vstack([cosines.T, np.sqrt(np.maximum(0, 1 - (cosines**2).sum(1)))])).astype(f4)
        points = np.ascontiguousarray(points)
        one, other = (kernels.radiate(points, places, moments[own], scan.per_metre[own], i) for i in (1, 2))
        return abs(one) ** 2 + abs(other) ** 2

    for first in range(0, len(moments), RUN):
        run = slice(first, first + RUN)
        field[run] = kernels.radiate(scan.points, places, moments[run], scan.per_metre[run], 2)
        step = 0.73 / (scan.per_metre[run][-1] * np.ptp(places, axis=0).max())
        coarse = np.stack(np.meshgrid(*2 * [np.arange(-1, 1, step)]), -1).reshape(-1, 2)
        coarse = coarse[(coarse**2).sum(1) < 1]
        around = np.stack(np.meshgrid([-1, 0, 1], [-1, 0, 1]), -1).reshape(-1, 2)
        for f, power in enumerate(power_at(coarse, run), first):
            cosines = coarse
            for share, finer in ((0.35, 3), (0.8, 6)):
                cosines = (cosines[power > share * power.max(), None] + step / finer * around).reshape(-1, 2)
                power = power_at(cosines, slice(f, f + 1))[0]
            highest.append(np.sqrt(power.max()))
    out["highest"] = highest


if __name__ == "__main__":
    with h5py.File(sys.argv[4], "w") as result:
        if sys.argv[1] == "image":
            image(Scan(sys.argv[2]), float(sys.argv[3]), result)
        else:
            with h5py.File(sys.argv[3]) as listed:
                predict(Scan(sys.argv[2]), listed["places"][:], listed["moments"][:], result)
