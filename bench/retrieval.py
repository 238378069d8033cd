"""Phase from the magnitudes on two planes of 41 × 41 points: whole commands, beside L-BFGS on FFTs."""

import json
from collections.abc import Callable
from functools import partial
from pathlib import Path

import h5py
import numpy as np
from harness import LIGHT, PROGRAM, TRIES, Array, against, command, row, timed, yardstick
from scipy import fft, optimize
from use_scenes import scattered_holes

COUNT, PITCH, HEIGHTS, SNR_DB, PADDED = 41, 0.012, (0.1, 0.16), 30, 84
AXIS = PITCH * (np.arange(COUNT) - COUNT // 2)
PEER_STARTS, PEER_STEPS = 6, 150


def kernel(x: Array, y: Array, z: float, hertz: float) -> Array:
    r, k = np.sqrt(x * x + y * y + z * z), 2 * np.pi * hertz / LIGHT
    return z / r * (1j * k + 1 / r) * np.exp(-1j * k * r) / r


def field_of(places: Array, drive: Array, hertz: float) -> Array:
    """[plane, y, x]"""
    x, y = AXIS[:, None] - places[:, 0], AXIS[:, None, None] - places[:, 1]
    return np.array([kernel(x, y, z, hertz) @ drive for z in HEIGHTS])


def five_holes(hertz: float, seed: int) -> Array:
    places = scattered_holes(5, 0.1, np.random.default_rng(seed))
    random = np.random.default_rng([seed, round(hertz)])
    return field_of(places, 10 ** random.uniform(-0.6, 0, 5) * np.exp(2j * np.pi * random.random(5)), hertz)


def horn(hertz: float, _seed: int) -> Array:
    x, y = (a.ravel() for a in np.meshgrid(np.linspace(-0.04, 0.04, 24), np.linspace(-0.03, 0.03, 18)))
    flare = np.exp(-2j * np.pi * hertz / LIGHT * (x * x + y * y) / 0.3)
    return field_of(np.column_stack([x, y]), np.cos(np.pi * x / 0.08) * flare, hertz)


def by_descent(sizes: Array, hertz: float, half_side: float) -> Array:
    """The best of some smooth starts on a patch whose size it is told. Returns the field on both planes."""
    offsets = PITCH * fft.fftfreq(PADDED, 1 / PADDED)
    transfer = np.array([fft.fft2(kernel(offsets, offsets[:, None], z, hertz)) for z in HEIGHTS])
    transfer, sizes = (transfer / abs(transfer).max()).astype("c8"), (sizes / sizes.std()).astype("f4")
    inside = np.maximum(abs(AXIS), abs(AXIS[:, None])) <= half_side

    def forward(numbers: Array) -> Array:
        source = np.zeros((COUNT, COUNT), "c8")
        source[inside] = numbers.view(complex)
        return np.asarray(fft.ifft2(transfer * fft.fft2(source, (PADDED, PADDED)))[:, :COUNT, :COUNT])

    def cost(numbers: Array) -> tuple[float, Array]:
        field = forward(numbers)
        rest = field - sizes * field / abs(field)
        back = fft.ifft2((transfer.conj() * fft.fft2(rest, (PADDED, PADDED))).sum(0))[:COUNT, :COUNT]
        return float(np.vdot(rest, rest).real), 2 * back[inside].astype(complex).view(float)

    outward = (AXIS**2 + AXIS[:, None] ** 2)[inside] / half_side**2
    starts = [np.exp(-(2 + 1j * lag) * outward).view(float) for lag in np.linspace(-5, 5, PEER_STARTS)]
    ends = [optimize.minimize(cost, x, jac=True, method="L-BFGS-B", options={"maxiter": PEER_STEPS}) for x in starts]
    return forward(min(ends, key=lambda end: end.fun).x)


def time_scene(case: str, scene: Callable[[float, int], Array], half_side: float, band: Array, seeds: int) -> None:
    positions, random = np.array([[x, y, z] for z in HEIGHTS for y in AXIS for x in AXIS]), np.random.default_rng(0)
    costs, peers, alike, agreed = [], [], [], []
    for seed in range(seeds):
        truth = np.array([scene(hertz, seed) for hertz in band])
        noise = random.normal(size=(*truth.shape, 2)) @ [1, 1j] * truth.std() * 10 ** (-SNR_DB / 20) / np.sqrt(2)
        sizes = abs(truth + noise)
        with h5py.File("powers.h5", "w") as file:
            file["position"], file["frequency"], file["component"] = positions, band, ["Ey"]
            file["power"] = (sizes**2).reshape(len(band), 1, -1).astype("f4")
        costs.append(command(PROGRAM, "image", "powers.h5", "--no-cube", "-o", "retrieved", repeats=TRIES))
        levels = json.loads(Path("retrieved/result.json").read_text())["frequencies"]
        agreed += [at.get("phase_agreement", 0) for at in levels]
        if len(band) == 1:
            peer = partial(by_descent, sizes[0], band[0], half_side)
            peers.append(timed(peer))
            found = peer()
            alike.append(abs(np.vdot(found, truth)) / np.linalg.norm(found) / np.linalg.norm(truth))
    sticks = np.array([cost.processor_seconds for cost in costs]) / yardstick() / len(band)
    note = f"{sticks.max():.2f} yardsticks a frequency {against(sticks.max(), 1)}"
    if seeds > 1:
        case, note = f"{case}, the slowest of {seeds}", f"{note}, and {sticks.mean():.2f} on average"
    slowest = partial(max, key=lambda cost: cost.seconds)
    row(case, "emilens", slowest(costs), slowest(peers, default=None), f"{note}; starts agree at {min(agreed):.3f}")
    if peers:
        row("", "SciPy, the phase alone", slowest(peers), note=f"right in {sum(a > 0.97 for a in alike)} of {seeds}")


def retrieval() -> None:
    one, sweep = np.array([1e10]), np.linspace(8e9, 12e9, 6)
    time_scene("Phase of five holes, one frequency", five_holes, 0.12, one, 20)
    time_scene("Phase of five holes, six frequencies", five_holes, 0.12, sweep, 3)
    time_scene("Phase of a horn, one frequency", horn, 0.05, one, 1)
    time_scene("Phase of a horn, six frequencies", horn, 0.05, sweep, 1)
