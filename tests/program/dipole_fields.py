"""The whole field of small dipoles, and what a test site reads of it, from the textbook's closed forms."""

import numpy as np
from support import C

ETA = 376.730313668


def fields(points, dipoles, frequency):
    """E and H, each as [point, axis], of (place, current moment in A·m, magnetic moment in V·m) triples."""
    k, e, h = 2 * np.pi * frequency / C, 0, 0
    for place, electric, magnetic in dipoles:
        r = np.linalg.norm(points - place, axis=1)[:, None]
        n, x = (points - place) / r, k * r
        wave = -1j * k * np.exp(-1j * x) / (4 * np.pi * r)
        across, along, round_it = 1 - 1j / x - 1 / x**2, 1 - 3j / x - 3 / x**2, 1 - 1j / x
        electric, magnetic = np.asarray(electric, complex), np.asarray(magnetic, complex)
        e = e + wave * (
            ETA * (across * electric - along * n * (n @ electric)[:, None]) - round_it * np.cross(n, magnetic)
        )
        h = h + wave * (
            (across * magnetic - along * n * (n @ magnetic)[:, None]) / ETA + round_it * np.cross(n, electric)
        )
    return e, h


def as_level(peak):
    return 20 * np.log10(peak / np.sqrt(2)) + 120


def free_space_db(dipoles, frequency, distance):
    height, turn = np.linspace(0, 1, 20000), np.arange(20000) * np.pi * (3 - np.sqrt(5))
    dome = np.column_stack([np.sqrt(1 - height**2) * np.cos(turn), np.sqrt(1 - height**2) * np.sin(turn), height])
    return as_level(np.linalg.norm(fields(distance * dome, dipoles, frequency)[0], axis=1).max())


def over_floor_db(dipoles, frequency, distance, table=0.8):
    """The most that an antenna reads in either polarisation, from 1 m to 4 m over the floor, round the front."""
    flip = np.array([1, -1, 1])
    images = [
        (flip * place - [0, 2 * table, 0], -flip * electric, flip * magnetic) for place, electric, magnetic in dipoles
    ]
    count = int(np.clip(40 * frequency / C / np.sqrt(distance), 100, 2000))
    heights, turns = (a.ravel() for a in np.meshgrid(np.linspace(1, 4, count), np.linspace(-np.pi / 2, np.pi / 2, 61)))
    e = fields(
        np.column_stack([distance * np.sin(turns), heights - table, distance * np.cos(turns)]),
        [*dipoles, *images],
        frequency,
    )[0]
    return as_level(max(abs(e[:, 1]).max(), abs(e[:, 0] * np.cos(turns) - e[:, 2] * np.sin(turns)).max()))
