"""The layout and placement searches beside pyswarms and SciPy."""

import logging
from functools import partial

import numpy as np
import scipy.fft
from harness import CORES, PROGRAM, ROOT, TRIES, Array, Cost, against, command, contest, native, row, timed
from scipy.optimize import differential_evolution
from scipy.spatial.transform import Rotation
from standin import SWARM

RADII = np.linalg.norm([[0.4, 0.4, 0.2], [0.2, 0.25, 0.3], [0.4, 0.1, 0.1], [0.3, 0.3, 0.2]], axis=1) / 2
MOMENTS = np.array([[-31, -38.5, -71], [-42.7, 26.6, 17.7], [-12.6, 45.3, -94.1], [10.1, -27.3, 170]]) * 8.988e-6
OFFSETS = np.array([[0.01, 0, 0], [0, 0.005, 0], [0, 0, -0.03], [0, 0.01, 0.01]])
SENSOR = np.stack(np.meshgrid(*3 * [[-0.1, 0, 0.1]]), -1).reshape(-1, 3) + [3.318, 0, 0.75]


def layouts() -> None:
    import pyswarms

    size = np.zeros(1, np.int64)
    each = min(native("layout_seconds", size) for _ in range(TRIES))
    padded = int(size[0])
    fftw = min(native("fftw_seconds", padded, padded, 1, 256) for _ in range(TRIES)) / 256
    note = f"{each / fftw:.2f} of FFTW's transform {against(each / fftw, 1.5)}"
    row("Score one layout", "emilens", Cost(each), note=note)

    folded = np.minimum(np.arange(padded), padded - np.arange(padded))
    weights = scipy.fft.rfft2(-np.log10(np.maximum(np.hypot(folded[:, None], folded), 0.5))).real.astype("f4")
    weights[:, 1:-1] *= 2

    def objective(swarm: Array) -> Array:
        cells, masks = np.minimum(swarm * 134, 133).astype(int), np.zeros((len(swarm), 134, 134), np.float32)
        masks[np.arange(len(swarm))[:, None], cells[:, ::2], cells[:, 1::2]] = 1
        spectra = scipy.fft.fft(scipy.fft.rfft(masks, padded, workers=CORES), padded, axis=1, workers=CORES)
        power = spectra.real**2 + spectra.imag**2
        return (power * power).reshape(len(swarm), -1) @ weights.ravel()

    logging.disable()
    swarm = pyswarms.single.GlobalBestPSO(64, 718, {"c1": 1.5, "c2": 1.5, "w": 0.6}, (np.zeros(718), np.ones(718)))
    peer = timed(partial(swarm.optimize, objective, 20, verbose=False))
    ours = command(PROGRAM, *SWARM, "-o", "plan", repeats=TRIES)
    whole = Cost(10 * peer.seconds, peer.megabytes, extrapolated="20 steps")
    contest("`plan` by a swarm, 64 × 200 steps", ours, {"pyswarms": whole})


def dipole_fields(separation: Array, moment: Array) -> Array:
    inverse = 1 / np.maximum(np.einsum("...i,...i", separation, separation), 1e-9)
    along = 3 * np.einsum("...i,...i", separation, moment) * inverse
    return (along[..., None] * separation - moment) * (inverse * np.sqrt(inverse))[..., None]


def worst_field(population: Array) -> Array:
    genes = population.T.reshape(-1, 4, 6)
    centres, others = genes[..., :3], ~np.eye(4, dtype=bool)[..., None]
    angles = np.concatenate([np.floor(genes[..., 3:5]) * np.pi / 2, genes[..., 5:]], -1)
    turns = Rotation.from_euler("xyz", angles.reshape(-1, 3)).as_matrix().reshape(-1, 4, 3, 3)
    places, moments = centres + (turns @ OFFSETS[..., None])[..., 0], (turns @ MOMENTS[..., None])[..., 0]
    between = centres[:, :, None] - centres[:, None]
    drive = (dipole_fields(centres[:, :, None] - places[:, None], moments[:, None]) * others).sum(2)
    coupling = dipole_fields(between[..., None, :], np.eye(3)) * others[..., None]
    system = np.diag(np.repeat(RADII**-3, 3)) - coupling.transpose(0, 1, 3, 2, 4).reshape(-1, 12, 12)
    induced = np.linalg.solve(system, drive.reshape(-1, 12, 1)).reshape(-1, 4, 3)
    sources, strengths = np.concatenate([places, centres], 1), np.concatenate([moments, induced], 1)
    field = dipole_fields(SENSOR[:, None] - sources[:, None], strengths[:, None]).sum(2)
    overlap = np.maximum(RADII[:, None] + RADII - np.linalg.norm(between, axis=-1), 0) * others[..., 0]
    return np.linalg.norm(field, axis=-1).max(1) + overlap.sum((1, 2))


def placements() -> None:
    bounds = [
        bound for r in RADII for bound in [*((r - h, h - r) for h in (1.25, 1.25, 1.5)), (0, 4), (0, 4), (0, 6.3)]
    ]
    settings = {"popsize": 10, "maxiter": 100, "tol": 0, "polish": False, "vectorized": True, "updating": "deferred"}
    peer = timed(partial(differential_evolution, worst_field, bounds, **settings)).seconds / (240 * 101)
    ours = min(native("placement_seconds", bytes(ROOT / "configs/place-four-units.yaml")) for _ in range(TRIES))
    scipy_cost = Cost(1e6 * peer, extrapolated="24,240 placements")
    note = "From the rate of one search"
    contest("Evolve a million placements", Cost(1e6 * ours), {"SciPy": scipy_cost}, note, least_lead=10)
