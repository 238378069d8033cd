"""A peer for the list: matching pursuit that adds several holes a round and refines all their places together."""

import numpy as np
import peers
import scipy.linalg
import scipy.ndimage
from peers import Array

MOST_ROUNDS, REFINING_STEPS = 40, 3
# Peaks under this share of the highest one's power may be its side lobes, so they wait.
SIDE_LOBE_MARGIN = 0.4


def columns(positions: Array, places: Array, k: float) -> tuple[Array, Array]:
    """Each hole's field, and the sideways part of the way from it to each sample."""
    apart = (positions[:, None, :2] - places).astype("f4")
    r = np.sqrt((apart**2).sum(2) + np.float32(positions[0, 2] ** 2))
    return (np.complex64(1j * k) + 1 / r) * peers.phasors(np.float32(-k) * r) / r**2, apart / r[..., None]


def solve(matrix: Array, target: Array) -> Array:
    return scipy.linalg.solve(matrix.conj().T @ matrix, matrix.conj().T @ target, assume_a="pos", check_finite=False)


def refine(positions: Array, field: Array, places: Array, k: float, reach: float) -> tuple[Array, Array, Array]:
    """Gauss-Newton by variable projection. Returns the places, each one's energy, and the residual."""
    for step in range(REFINING_STEPS + 1):
        matrix, toward = columns(positions, places, k)
        amplitudes = solve(matrix, field)
        residual = field - matrix @ amplitudes
        if step < REFINING_STEPS:
            slopes = ((np.complex64(1j * k) * matrix * amplitudes)[..., None] * toward).reshape(len(field), -1)
            slopes -= matrix @ solve(matrix, slopes)
            change = np.linalg.solve((slopes.conj().T @ slopes).real, (slopes.conj().T @ residual).real)
            places = places + np.clip(change.reshape(-1, 2), -reach, reach)
    return places, (abs(matrix * amplitudes) ** 2).sum(0), residual


def find_holes(positions: Array, field: Array, k: float, snr_db: float) -> Array:
    low, high = positions[:, :2].min(), positions[:, :2].max()
    cell = np.pi / k * np.hypot(positions[0, 2], (high - low) / 2) / ((high - low) / 2)
    pixels = np.arange(low, high, cell / 3)
    noise = np.mean(abs(field) ** 2) * 10 ** (-snr_db / 10)
    places, residual = np.empty((0, 2)), field
    for _ in range(MOST_ROUNDS):
        power = abs(peers.focus_finufft(positions, residual, k, pixels)) ** 2
        peaks = (power == scipy.ndimage.maximum_filter(power, 7)) & (power > SIDE_LOBE_MARGIN * power.max())
        strongest = np.argsort(-power[peaks])[: len(field) // 60]
        places = np.vstack([places, pixels[np.argwhere(peaks)[strongest, ::-1]]])
        places, energies, residual = refine(positions, field, places, k, cell / 2)
        if np.mean(abs(residual) ** 2) < 1.5 * noise:
            break
    return refine(positions, field, places[energies > 30 * noise], k, cell / 2)[0]
