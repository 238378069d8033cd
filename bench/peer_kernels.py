"""Numba's part of the peers in `peer_fit.py` and `peer_plan.py`. It is compiled once, and cached."""

from typing import Any

import numba
import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
f4 = np.float32
BLOCK = 512
fast = numba.njit(fastmath=True, error_model="numpy", cache=True, nogil=True)
threaded = numba.njit(fastmath=True, error_model="numpy", cache=True, parallel=True)


@numba.njit(inline="always", fastmath=True)
def phasor(turns: Any) -> Any:
    """Polynomials, since Numba vectorises no call of the C library's sine."""
    t = turns - np.floor(turns + f4(0.5))
    s = t * t
    cosine = f4(0.9999598) + s * (f4(-19.73104) + s * (f4(64.6734) + s * (f4(-82.40331) + s * f4(45.646))))
    return cosine, t * (f4(6.278635) + s * (f4(-41.0937) + s * (f4(77.93003) + s * f4(-56.08553))))


@numba.njit(inline="always", fastmath=True)
def hole(dx: Any, dy: Any, dz: Any, per_metre: Any) -> Any:
    """A hole's Ey over its height, with one over the range. `per_metre` is one over the wavelength."""
    r = np.sqrt(dx * dx + dy * dy + dz * dz)
    inverse = f4(1) / r
    re, im = phasor(-per_metre * r)
    near, scale = inverse * (f4(0.5 / np.pi) / per_metre), inverse * inverse
    return scale * (re * near - im), scale * (im * near + re), inverse


@threaded
def subtract(points: Array, places: Array, moments: Array, per_metre: Any, residual: Array) -> None:
    for block in numba.prange((points.shape[1] + BLOCK - 1) // BLOCK):
        rows = slice(block * BLOCK, (block + 1) * BLOCK)
        x, y, z, re, im = points[0, rows], points[1, rows], points[2, rows], residual[0, rows], residual[1, rows]
        for s in range(len(places)):
            px, py, a, b = places[s, 0], places[s, 1], moments[s].real, moments[s].imag
            for n in range(len(x)):
                p, q, _ = hole(x[n] - px, y[n] - py, z[n], per_metre)
                re[n] -= a * p - b * q
                im[n] -= a * q + b * p


@threaded
def correlate(points: Array, places: Array, per_metre: Any, residual: Array) -> Array:
    """Of each hole with the residual: plainly, and weighed by the direction's x and by its y."""
    sums = np.empty((len(places), 3), np.complex64)
    x, y, z, re, im = points[0], points[1], points[2], residual[0], residual[1]
    for s in numba.prange(len(places)):
        px, py = places[s, 0], places[s, 1]
        a = b = ax = bx = ay = by = f4(0)
        for n in range(len(x)):
            p, q, inverse = hole(x[n] - px, y[n] - py, z[n], per_metre)
            p, q, u, v = p * re[n] + q * im[n], p * im[n] - q * re[n], (x[n] - px) * inverse, (y[n] - py) * inverse
            a, b, ax, bx, ay, by = a + p, b + q, ax + u * p, bx + u * q, ay + v * p, by + v * q
        sums[s, 0], sums[s, 1], sums[s, 2] = complex(a, b), complex(ax, bx), complex(ay, by)
    return sums


@fast
def columns(points: Array, places: Array, per_metre: Any) -> Array:
    matrix = np.empty((len(places), points.shape[1]), np.complex64)
    x, y, z = points[0], points[1], points[2]
    for s in range(len(places)):
        px, py, parts = places[s, 0], places[s, 1], matrix[s].view(f4)
        for n in range(len(x)):
            parts[2 * n], parts[2 * n + 1], _ = hole(x[n] - px, y[n] - py, z[n], per_metre)
    return matrix


@threaded
def radiate(points: Array, places: Array, moments: Array, per_metre: Array, axis: int) -> Array:
    """Ey (axis 2) or Ez (axis 1) at evenly spaced frequencies, whose phasors follow from the first by stepping."""
    count, step = len(per_metre), (per_metre[-1] - per_metre[0]) / f4(max(1, len(per_metre) - 1))
    field = np.empty((count, points.shape[1]), np.complex64)
    for block in numba.prange((points.shape[1] + BLOCK - 1) // BLOCK):
        rows = slice(block * BLOCK, (block + 1) * BLOCK)
        x, y, z = points[0, rows], points[1, rows], points[2, rows]
        sums, work = np.zeros((2, count, len(x)), f4), np.empty((5, len(x)), f4)
        re, im, step_re, step_im, inverse = work[0], work[1], work[2], work[3], work[4]
        for s in range(len(places)):
            px, py = places[s, 0], places[s, 1]
            for n in range(len(x)):
                r = np.sqrt((x[n] - px) * (x[n] - px) + (y[n] - py) * (y[n] - py) + z[n] * z[n])
                inverse[n] = f4(1) / r
                scale = (z[n] if axis == 2 else y[n] - py) * inverse[n] * inverse[n]
                p, q = phasor(-per_metre[0] * r)
                re[n], im[n] = scale * p, scale * q
                step_re[n], step_im[n] = phasor(-step * r)
            for f in range(count):
                a, b, radian = moments[f, s].real, moments[f, s].imag, f4(0.5 / np.pi) / per_metre[f]
                out_re, out_im = sums[0, f], sums[1, f]
                for n in range(len(x)):
                    p, q = a * radian * inverse[n] - b, b * radian * inverse[n] + a
                    out_re[n] += p * re[n] - q * im[n]
                    out_im[n] += p * im[n] + q * re[n]
                    re[n], im[n] = re[n] * step_re[n] - im[n] * step_im[n], re[n] * step_im[n] + im[n] * step_re[n]
        for f in range(count):
            for n in range(len(x)):
                field[f, block * BLOCK + n] = complex(sums[0, f, n], sums[1, f, n])
    return field


@numba.njit(inline="always", fastmath=True)
def focusing(dx: Any, dy: Any, height: Any) -> Any:
    """Offsets count half wavelengths, and the height whole ones."""
    r = np.sqrt(f4(0.25) * (dx * dx + dy * dy) + height * height)
    re, im = phasor(r)
    scale = height * height / (r * r)
    return scale * re, scale * im


@fast
def lobe_costs(lobes: Array, images: int, cells: Array, scales: Array, height: Any) -> Array:
    """`lobes` are rows of x, y, re and im, of the image first. `cells` are x, y, and the source's re, im and share."""
    cost = np.zeros(cells.shape[1], f4)
    x, y, source_re, source_im, share = cells[0], cells[1], cells[2], cells[3], cells[4]
    for i in range(len(lobes)):
        u, v, a, b, scale = lobes[i, 0], lobes[i, 1], lobes[i, 2], lobes[i, 3], scales[int(i >= images)]
        if i < images:
            for n in range(len(x)):
                p, q = focusing(u - x[n], v - y[n], height)
                re = (f4(1) - share[n]) * a + scale * (p * source_re[n] - q * source_im[n])
                im = (f4(1) - share[n]) * b + scale * (p * source_im[n] + q * source_re[n])
                cost[n] += (re * re + im * im + f4(1e-3)) ** 8
        else:
            for n in range(len(x)):
                p, q = phasor(u * x[n] + v * y[n])
                re, im = a + scale * p, b + scale * q
                cost[n] += (re * re + im * im + f4(1e-3)) ** 8
    return cost


@fast
def lobe_parts(lobes: Array, images: int, cells: Array, scales: Array, height: Any) -> Array:
    """What these cells together add to each lobe."""
    parts, x, y, source_re, source_im = np.empty((len(lobes), 2), f4), cells[0], cells[1], cells[2], cells[3]
    for i in range(len(lobes)):
        u, v, re, im = lobes[i, 0], lobes[i, 1], f4(0), f4(0)
        for n in range(len(x) if i < images else 0):
            p, q = focusing(u - x[n], v - y[n], height)
            re, im = re + p * source_re[n] - q * source_im[n], im + p * source_im[n] + q * source_re[n]
        for n in range(0 if i < images else len(x)):
            p, q = phasor(u * x[n] + v * y[n])
            re, im = re + p, im + q
        parts[i, 0], parts[i, 1] = scales[int(i >= images)] * re, scales[int(i >= images)] * im
    return parts


@fast
def add_outer(target: Array, left: Array, right: Array) -> None:
    for i in range(len(left)):
        a, b, re, im = left[i].real, left[i].imag, target[0, i], target[1, i]
        for j in range(right.shape[1]):
            re[j] += a * right[0, j] - b * right[1, j]
            im[j] += a * right[1, j] + b * right[0, j]


@fast
def peaks_over(power: Array, least: Any) -> Array:
    found, count = np.empty((power.size // 2, 2), np.int64), 0
    for i in range(len(power)):
        for j in range(power.shape[1]):
            own = power[i, j]
            if own > least and own >= max(power[i - 1, j], power[min(i + 1, len(power) - 1), j]):
                found[count] = i, j
                count += own >= max(power[i, j - 1], power[i, (j + 1) % power.shape[1]])
    return found[:count]
