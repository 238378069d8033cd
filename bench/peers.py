"""The best that one could use instead: single precision, all cores, pruned transforms and no needless copies."""

import os
import warnings
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
import scipy.fft
from numpy.typing import NDArray

Array = NDArray[Any]
Transform = Callable[[Array, int, bool, int], Array]
CORES = len(os.sched_getaffinity(0))
# In turns: where a polynomial is fitted to the sine.
SINE_NODES = np.cos(np.linspace(0.02, 1.55, 20)) / 4


def scipy_transform(values: Array, axis: int, forward: bool, threads: int) -> Array:
    return (scipy.fft.fft if forward else scipy.fft.ifft)(values, axis=axis, overwrite_x=True, workers=threads)


def ducc_transform(values: Array, axis: int, forward: bool, threads: int) -> Array:
    import ducc0

    return ducc0.fft.c2c(values, (axis,), forward, 0 if forward else 2, out=values, nthreads=threads)


def phasors(angle: Array) -> Array:
    """NumPy vectorises the sine and cosine of floats, but not the complex exponential."""
    result = np.empty(angle.shape, np.complex64)
    result.real, result.imag = np.cos(angle), np.sin(angle)
    return result


def mirrored(quadrant: Array) -> Array:
    half = np.concatenate([quadrant, quadrant[-2:0:-1]])
    return np.concatenate([half, half[:, -2:0:-1]], axis=1)


def convolve(values: Array, transfer: Array, keep: int, transform: Transform, threads: int) -> Array:
    rows, padded = len(values), np.zeros(transfer.shape, np.complex64)
    padded[:rows, :rows] = values
    padded[:rows] = transform(padded[:rows], 1, True, threads)
    padded = transform(padded, 0, True, threads)
    padded *= transfer
    return transform(transform(padded, 0, False, threads)[:keep], 1, False, threads)[:, :keep]


def propagate(values: Array, k: Array, pitch: float, distance: float, transform: Transform, out: Array) -> None:
    side = values.shape[-1]
    bins = (np.arange(side + 1) * np.pi / (side * pitch) * distance).astype(np.float32) ** 2
    transverse = bins[:, None] + bins

    def one(index: int) -> None:
        squared = np.float32((k[index] * distance) ** 2) - transverse
        angle = np.sqrt(abs(squared))
        quadrant = np.where(squared >= 0, phasors(angle), np.exp(-angle) * (angle < 12))
        out[index] = convolve(values[index], mirrored(quadrant), side, transform, 1)

    with ThreadPoolExecutor(CORES) as pool:
        list(pool.map(one, range(len(k))))


def kernel_transfer(size: int, pitch: float, k: float, distance: float) -> Array:
    offsets = (np.arange(size // 2 + 1) * pitch).astype(np.float32) ** 2
    r = np.sqrt(offsets[:, None] + offsets + np.float32(distance**2))
    quadrant = (1 / r - np.complex64(1j * k)) * phasors(np.float32(k) * r) * np.float32(distance / 2 / np.pi) / r**2
    return mirrored(scipy.fft.dctn(quadrant, 1, workers=CORES))


def focus_plane(values: Array, pitch: float, k: float, distance: float, pixels: Array, transform: Transform) -> Array:
    """Convolves on a lattice twice as fine, then interpolates with two matrix products. Pixels count from sample 0."""
    margin, side = 6, 2 * len(values) + 12
    stuffed = np.zeros((side, side), np.complex64)
    stuffed[margin:-margin:2, margin:-margin:2] = values * np.float32(pitch**2)
    transfer = kernel_transfer(2 * scipy.fft.next_fast_len(side, real=True), pitch / 2, k, distance)
    fine = convolve(stuffed, transfer, side, transform, CORES)
    offset = pixels[:, None] * 2 / pitch + margin - np.arange(side)
    near = abs(offset) < 5
    weights = np.zeros(offset.shape, np.float32)
    weights[near] = np.sinc(offset[near]) * np.i0(7 * np.sqrt(1 - (offset[near] / 5) ** 2)) / np.i0(7)
    across = (weights @ np.ascontiguousarray(fine.T).view(np.float32)).view(np.complex64)
    return (weights @ np.ascontiguousarray(across.T).view(np.float32)).view(np.complex64)


def focus_finufft(positions: Array, values: Array, k: float, pixels: Array) -> Array:
    import finufft

    side, pitch = len(pixels), pixels[1] - pixels[0]
    size = 2 * scipy.fft.next_fast_len(side + 8, real=True)
    x, y = ((positions[:, axis] - pixels[0]) * 2 * np.pi / (size * pitch) for axis in (0, 1))
    modes = finufft.nufft2d1(
        y.astype("f4"), x.astype("f4"), values, (size, size), eps=5e-4, isign=-1, modeord=1, upsampfac=1.25
    )
    modes *= kernel_transfer(size, pitch, k, positions[0, 2])
    return scipy_transform(scipy_transform(modes, 0, False, CORES)[:side], 1, False, CORES)[:, :side]


def compile_numba_focus() -> Callable[[Array, Array, Array, Array, Array], None]:
    import numba

    single = np.float32
    a, b, c, d, e = (single(term) for term in np.polyfit(SINE_NODES**2, np.sin(2 * np.pi * SINE_NODES) / SINE_NODES, 4))

    @numba.njit(inline="always", fastmath=True)
    def sine(turns: np.float32) -> Any:
        """A polynomial, since Numba vectorises no call of the C library's sine."""
        near = turns - np.floor(turns + single(0.5))
        folded = min(max(near, single(-0.5) - near), single(0.5) - near)
        x = folded * folded
        return folded * (e + x * (d + x * (c + x * (b + x * a))))

    @numba.njit(
        "void(f4[:, :], c8[:, :], f4[::1], f4[::1], c8[:, :, ::1])", parallel=True, fastmath=True, error_model="numpy"
    )
    def focus(positions: Array, values: Array, k: Array, pixels: Array, out: Array) -> None:
        side, count = len(pixels), len(k)
        first, step, quarter = (
            k[0] / single(2 * np.pi),
            (k[-1] - k[0]) / single(2 * np.pi * max(1, count - 1)),
            single(0.25),
        )
        for row in numba.prange(side):
            sums = np.zeros((2, count, side), np.float32)
            re, im, inverse = np.zeros(side, single), np.zeros(side, single), np.zeros(side, single)
            step_re, step_im, ranges = np.zeros(side, single), np.zeros(side, single), np.zeros(side, single)
            for n in range(len(positions)):
                x, y, z = positions[n]
                beside = (y - pixels[row]) * (y - pixels[row]) + z * z
                for i in range(side):
                    ranges[i] = r = np.sqrt((x - pixels[i]) * (x - pixels[i]) + beside)
                    inverse[i] = np.float32(1) / r
                    scale = z * inverse[i] * inverse[i] * np.float32(0.5 / np.pi)
                    re[i], im[i] = scale * sine(first * r + quarter), scale * sine(first * r)
                for i in range(side if count > 1 else 0):
                    step_re[i], step_im[i] = sine(step * ranges[i] + quarter), sine(step * ranges[i])
                for f in range(count):
                    real, imaginary, wavenumber = values[f, n].real, values[f, n].imag, k[f]
                    for i in range(side):
                        p, q = re[i] * inverse[i] + im[i] * wavenumber, im[i] * inverse[i] - re[i] * wavenumber
                        sums[0, f, i] += real * p - imaginary * q
                        sums[1, f, i] += real * q + imaginary * p
                        re[i], im[i] = re[i] * step_re[i] - im[i] * step_im[i], re[i] * step_im[i] + im[i] * step_re[i]
            out[:, row] = sums[0] + np.complex64(1j) * sums[1]

    return focus


def focus_acoular(positions: Array, values: Array, k: Array, pixels: Array) -> None:
    """Its beamformer on one eigenvector gives powers, with weights of its own, so there is no error to compare."""
    import numba
    from scipy.spatial.distance import cdist

    # Acoular warns, and drops to one thread, where NumPy was imported first.
    with warnings.catch_warnings(action="ignore"):
        from acoular.fastFuncs import beamformerFreq
    numba.set_num_threads(CORES)

    for y in pixels:
        ranges = cdist(np.column_stack([pixels, np.full(len(pixels), y), 0 * pixels]), positions)
        for wavenumber, vector in zip(k, values.astype(complex), strict=True):
            beamformerFreq(
                "true level", False, 1.0, (ranges[:, 0].copy(), ranges, wavenumber), (np.ones(1), vector[:, None])
            )
