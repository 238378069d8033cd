"""The imaging kernels beside their peers, and beside yardsticks of the machine."""

from collections.abc import Iterator
from functools import partial
from itertools import product

import numpy as np
import peers
from harness import CORES, LIGHT, TRIES, Array, Cost, against, contest, native, relative_error, row, timed

AUTO, SPECTRUM, CONVOLUTION, GRIDDED, DIRECT, INTERPOLATED, LAYERED = range(-1, 6)
CPU, REFERENCE, GPU = range(3)
# For both sides, where a job takes milliseconds.
BRIEF_TRIES = 10
TRANSFORMS = {"SciPy": peers.scipy_transform, "ducc0": peers.ducc_transform}


class Case:
    """Noise on given positions, which is the hardest input for every approximation."""

    def __init__(self, positions: Array, frequencies: Array, pixels: Array) -> None:
        self.positions, self.k, self.pixels = positions, 2 * np.pi * frequencies / LIGHT, pixels
        native("describe_positions", positions, len(positions))
        shape = (len(frequencies), len(positions), 2)
        self.values = np.random.default_rng(1).standard_normal(shape, np.float32).view(np.complex64)[..., 0]
        self.image = np.ones((len(frequencies), len(pixels), len(pixels)), np.complex64)

    def form(self, algorithm: int, stride: int = 1, frequencies: slice = slice(None)) -> Array | None:
        pixels, k, values = self.pixels[::stride], self.k[frequencies].copy(), self.values[frequencies]
        whole = stride == 1 and len(k) == len(self.k)
        out = self.image if whole else np.empty((len(k), len(pixels), len(pixels)), np.complex64)
        grid = float(pixels[0]), float(pixels[1] - pixels[0]), len(pixels)
        arguments = self.positions, len(self.positions), k, len(k), np.ascontiguousarray(values), *grid, algorithm, out
        return out if native("form_image", *arguments) >= 0 else None

    def expect(self, algorithm: int, stride: int, frequencies: slice) -> None:
        """Takes the truth for some pixels and frequencies from the double-precision reference."""
        native("use_backend", REFERENCE, CORES)
        truth = self.form(algorithm, stride, frequencies)
        assert truth is not None
        self.truth, self.part = truth.copy(), (frequencies, slice(None, None, stride), slice(None, None, stride))
        native("use_backend", CPU, CORES)

    def checked(self, cost: Cost, image: Array, own_scale: bool = False) -> Cost:
        """Peers leave out the samples' area, which is one factor."""
        part = image[self.part]
        scale = abs(np.vdot(part, self.truth) / np.vdot(part, part)) if own_scale else 1
        return Cost(cost.seconds, cost.megabytes, relative_error(scale * part, self.truth))

    def ours(self, algorithm: int, repeats: int = TRIES, backend: int = CPU, threads: int = CORES) -> Cost | None:
        usable = native("use_backend", backend, threads) and (backend == CPU or self.form(algorithm) is not None)
        cost = self.checked(timed(partial(self.form, algorithm), repeats), self.image) if usable else None
        native("use_backend", CPU, CORES)
        return cost

    def on_cpu(self, algorithm: int, repeats: int = TRIES, threads: int = CORES) -> Cost:
        cost = self.ours(algorithm, repeats, CPU, threads)
        assert cost is not None
        return cost

    def show_gpu_and_scaling(self, algorithm: int, all_cores: Cost) -> None:
        one = self.on_cpu(algorithm, threads=1)
        two = all_cores if CORES == 2 else self.on_cpu(algorithm, threads=2)
        gain = one.seconds / two.seconds
        row("", "emilens, one thread", one, note=f"two are {gain:.2f}× as fast {against(gain, 1.8, False, 1.3)}")
        if gpu := self.ours(algorithm, backend=GPU):
            row("", "emilens, GPU", gpu)


def square_grid(side: int, pitch: float, distance: float) -> Array:
    x, y = np.meshgrid(*2 * [pitch * np.arange(side)])
    return np.column_stack([x.ravel(), y.ravel(), np.full(x.size, distance)])


def scattered(count: int, planar: bool) -> Array:
    positions = np.random.default_rng(2).uniform([0, 0, 0.95], [1, 1, 1.05], (count, 3))
    positions[:, 2] = 1 if planar else positions[:, 2]
    return positions


def sweep() -> None:
    case = Case(square_grid(256, 0.004, 0.05), np.linspace(8e9, 12e9, 401), 0.004 * np.arange(256))
    case.expect(SPECTRUM, 1, slice(None, None, 100))
    ours, others = case.on_cpu(AUTO), {}
    for name, transform in TRANSFORMS.items():
        work = partial(peers.propagate, case.values.reshape(-1, 256, 256), case.k, 0.004, 0.05, transform, case.image)
        others[name] = case.checked(timed(work), case.image)
    fftw = min(native("fftw_seconds", 512, 512, 0, 802) for _ in range(TRIES))
    share = ours.seconds / fftw
    note = f"{share:.2f} of FFTW's time for 802 whole transforms, which emilens prunes {against(share, 1)}"
    contest("Sweep, 256² × 401", ours, others, note, least_lead=3)
    case.show_gpu_and_scaling(AUTO, ours)


def panel() -> None:
    case = Case(square_grid(268, 2 / 267, 1), np.array([2e10]), np.linspace(0, 2, 2001))
    case.expect(DIRECT, 200, slice(None))
    ours, others = case.on_cpu(AUTO, BRIEF_TRIES), {}
    for name, transform in TRANSFORMS.items():
        work = partial(peers.focus_plane, case.values.reshape(268, 268), 2 / 267, case.k[0], 1, case.pixels, transform)
        others[name] = case.checked(timed(work, BRIEF_TRIES), work()[None])
    direct = timed(partial(case.form, DIRECT, 8)).seconds * (2001 / 256) * (2001 / 251)
    gain = direct / ours.seconds
    note = f"{gain:.0f}× our direct sum, extrapolated from a 64th of the pixels {against(gain, 100, False)}"
    contest("Panel, 268² onto 2001²", ours, others, note, least_lead=3)


def direct() -> None:
    numba_focus = peers.compile_numba_focus()
    for count, target in ((1, 32), (64, 9)):
        case = Case(scattered(3000, False), np.linspace(12e9, 8e9, count)[::-1], np.linspace(0, 1, 256))
        case.expect(DIRECT, 51, slice(None))
        ours = case.on_cpu(DIRECT)
        peak = max(native("peak_multiply_adds") for _ in range(5))
        floats = case.positions.astype("f4"), case.values, case.k.astype("f4"), case.pixels.astype("f4")
        numba = case.checked(timed(partial(numba_focus, *floats, case.image)), case.image, own_scale=True)
        # Acoular's time is proportional to the pixels and the frequencies, so a part of them is timed.
        part = timed(partial(peers.focus_acoular, case.positions, case.values[:8], case.k[:8], case.pixels[::4]))
        parts = 16 * count // min(count, 8)
        acoular = Cost(part.seconds * parts, extrapolated=f"1/{parts} of the terms")
        each = ours.seconds * peak / (3000 * 256**2 * count)
        note = f"{each:.1f} multiply-adds a term {against(each, target, bound=1.4 * target)}"
        contest(
            f"Direct sum, 3000 onto 256² × {count}", ours, {"Numba": numba, "Acoular": acoular}, note, least_lead=1.5
        )
        row("", "emilens, `--method focus`", case.on_cpu(AUTO), numba)
        case.show_gpu_and_scaling(DIRECT, ours)


def gridding() -> None:
    for count in (3000, 100_000):
        case = Case(scattered(count, True), np.array([12e9]), np.linspace(0, 1, 256))
        case.expect(DIRECT, 51, slice(None))
        work = partial(peers.focus_finufft, case.positions, case.values[0], case.k[0], case.pixels)
        finufft = case.checked(timed(work, BRIEF_TRIES), work()[None], own_scale=True)
        contest(
            f"Plane, {count} scattered onto 256²", case.on_cpu(AUTO, BRIEF_TRIES), {"FINUFFT": finufft}, least_lead=2
        )


def choice_cases() -> Iterator[tuple[Case, list[int]]]:
    """Each geometry with the algorithms that are valid for it, but for sums that would take seconds."""
    grids = [square_grid(side, 1 / side, distance) for side in (32, 128) for distance in (0.1, 1)]
    clouds = [scattered(count, planar) for count in (100, 3000) for planar in (True, False)]
    for positions, (side, count) in product(grids + clouds, ((16, 1), (16, 32), (200, 1), (200, 8))):
        case = Case(positions, np.linspace(8e9, 1e10, count), np.linspace(0, 1, side))
        sums = [DIRECT, INTERPOLATED] if len(positions) * side**2 * count < 2e9 else []
        # From farther away, the analytic transfer function wraps round, and no method uses it.
        spectrum = [SPECTRUM] if positions[0, 2] < 0.2 else []
        yield case, [a for a in (*spectrum, CONVOLUTION, GRIDDED, LAYERED, *sums) if case.form(a) is not None]


def choice() -> None:
    ratios, total = [], 0.0
    for case, valid in choice_cases():
        # Taking turns spreads the machine's slow moments over all of them.
        rounds = [[timed(partial(case.form, a), 3).seconds for a in (AUTO, *valid)] for _ in range(5)]
        auto, *others = np.min(rounds, axis=0)
        ratios.append(auto / min(others))
        total += auto
    note = f"{np.median(ratios):.2f} of the best, and at worst {max(ratios):.2f} {against(max(ratios), 1.2, bound=2)}"
    row(f"`auto` on {len(ratios)} geometries", "emilens", Cost(total), note=note)
