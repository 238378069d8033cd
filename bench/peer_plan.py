"""A peer for `plan`, by the same exchanges: 359 of 134 × 134 cells, 1 m from a source at 20 GHz. It writes a CSV."""

import os
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import peer_kernels as kernels
from peer_kernels import Array, f4

SIDE, PADDED, POINTS, STEPS, CANDIDATES, LOBES = 134, 384, 359, 200, 512, 512
WAVELENGTH, IMAGE_WEIGHT = 299792458 / 2e10, 1.25
HEIGHT = f4(1 / WAVELENGTH)

offsets = np.arange(1 - SIDE, SIDE)
ranges = np.sqrt((offsets[:, None] ** 2 + offsets**2) / 4 + float(HEIGHT) ** 2)
FOCUS = ((HEIGHT / ranges) ** 2 * np.exp(2j * np.pi * ranges)).astype(np.complex64)
SOURCE = FOCUS[SIDE // 2 - 1 :, SIDE // 2 - 1 :][:SIDE, :SIDE].conj().ravel()
WAVES = np.exp(2j * np.pi * np.outer(np.arange(SIDE), np.arange(PADDED)) / PADDED).astype(np.complex64)
WAVE_PARTS = np.ascontiguousarray(np.stack([WAVES.real, WAVES.imag], 1))
Y, X = np.divmod(np.arange(SIDE**2), SIDE)
CELLS = np.stack([X, Y, SOURCE.real, SOURCE.imag, abs(SOURCE) ** 2]).astype(f4)
IN_IMAGE = (np.hypot(X - SIDE // 2, Y - SIDE // 2) > 2.46).reshape(SIDE, SIDE)
folded = np.minimum(np.arange(PADDED), PADDED - np.arange(PADDED))
IN_TRANSFORM = np.hypot(folded[: PADDED // 2 + 1, None], folded) >= PADDED / SIDE


def tops(size: Array, row: Array, column: Array) -> list[Array]:
    places = []
    for at, down, across in ((row, 1, 0), (column, 0, 1)):
        before, after = (
            size[(row + way * down) % len(size), (column + way * across) % size.shape[1]] for way in (-1, 1)
        )
        bend = np.minimum(before - 2 * size[row, column] + after, -1e-9)
        places.append(at + (before * after > 0) * np.clip((before - after) / (2 * bend), -0.5, 0.5))
    return places


def search(seed: int) -> tuple[float, Array]:
    random = np.random.default_rng(seed)
    cells, image = random.choice(SIDE**2, POINTS, replace=False), np.zeros((SIDE, SIDE), np.complex64)
    transform, taken = np.zeros((2, *IN_TRANSFORM.shape), f4), np.zeros(SIDE**2, bool)

    def put(cell: int, sign: int) -> None:
        taken[cell] = sign > 0
        image[:] += sign * SOURCE[cell] * FOCUS[SIDE - 1 - Y[cell] :, SIDE - 1 - X[cell] :][:SIDE, :SIDE]
        kernels.add_outer(transform, sign * WAVES[X[cell], : PADDED // 2 + 1], WAVE_PARTS[Y[cell]])

    for cell in cells:
        put(cell, 1)
    best, newest = (np.inf, cells.copy()), 0
    for step in range(STEPS):
        peak = CELLS[4, cells].sum()
        scales = np.array([np.sqrt(IMAGE_WEIGHT) / peak, 1 / POINTS], f4)
        near = (image.real**2 + image.imag**2) * IN_IMAGE * scales[0] ** 2
        far = (transform[0] ** 2 + transform[1] ** 2) * IN_TRANSFORM * scales[1] ** 2
        highest = max(near.max(), far.max())
        scales /= np.sqrt(highest)
        least = f4(highest * (0.3 if step < 20 else 0.55))
        (j, i), (u, v) = kernels.peaks_over(near, least).T, kernels.peaks_over(far, least).T
        least = np.sort(np.r_[near[j, i], far[u, v]])[-LOBES:][0]
        (j, i), (u, v) = np.array([j, i])[:, near[j, i] >= least], np.array([u, v])[:, far[u, v] >= least]
        lobes = np.zeros((len(i) + len(u), 4), f4)
        image_y, image_x = tops(np.sqrt(near), j, i)
        lobes[:, :2] = np.vstack(
            [np.column_stack([image_x, image_y]), np.column_stack(tops(np.sqrt(far), u, v)) / PADDED]
        )
        lobes[:, 2:] = kernels.lobe_parts(lobes, len(i), CELLS.take(cells, 1), scales, HEIGHT)
        top = highest * max(1, (lobes[:, 2:] ** 2).sum(1).max())
        best = (top, cells.copy()) if top < best[0] else best
        for _ in range(1 + POINTS * (STEPS - 1 - step) // STEPS // 100):
            for sign in (-1, 1):
                tried = cells if sign < 0 else random.integers(SIDE**2, size=CANDIDATES)
                own = CELLS.take(tried, 1)
                own[4] *= sign / peak
                cost = kernels.lobe_costs(lobes, len(i), own, sign * scales, HEIGHT)
                cost[newest if sign < 0 else taken[tried]] = np.inf
                newest = int(cost.argmin()) if sign < 0 else newest
                cells[newest] = tried[cost.argmin()]
                put(cells[newest], sign)
                lobes[:, 2:] += kernels.lobe_parts(lobes, len(i), CELLS.take([cells[newest]], 1), sign * scales, HEIGHT)
    return best


if __name__ == "__main__":
    with ThreadPoolExecutor(len(os.sched_getaffinity(0))) as pool:
        layout = min(pool.map(search, range(4)), key=lambda found: found[0])[1]
    places = (np.column_stack([X[layout], Y[layout]]) - (SIDE - 1) / 2) * WAVELENGTH / 2
    np.savetxt(sys.argv[1], np.column_stack([places, np.ones(POINTS)]), delimiter=",", header="x_m,y_m,z_m")
