"""Holes in a metal sphere, by the series of spherical waves, and models as STL."""

import struct
from pathlib import Path

import numpy as np
from scipy.spatial import ConvexHull
from scipy.special import spherical_jn, spherical_yn
from support import C


def hole_in_sphere(positions, radius, normal, field, frequency, size=0.0):
    """E as [component, position], of a hole whose E, integrated over its area, is `field`. `size` is its rms."""
    k, z = 2 * np.pi * frequency / C, np.array(normal) / np.linalg.norm(normal)
    x = field - np.dot(field, z) * z
    moment = np.linalg.norm(x)
    frame = np.array([x / moment, np.cross(z, x / moment), z])
    own = positions @ frame.T
    r = np.linalg.norm(own, axis=1)
    cosine, phi = own[:, 2] / r, np.arctan2(own[:, 1], own[:, 0])
    sine = np.sqrt(np.maximum(1 - cosine**2, 0))

    def waves(n, rho):
        hankel = spherical_jn(n, rho) - 1j * spherical_yn(n, rho)
        return hankel, hankel / rho + spherical_jn(n, rho, True) - 1j * spherical_yn(n, rho, True)

    parts, lower, angular = np.zeros((3, len(r)), complex), 0, np.ones_like(r)
    for n in range(1, int(1.2 * k * radius) + 30):
        turned = n * cosine * angular - (n + 1) * lower
        share = (
            moment
            * (2 * n + 1)
            / (4 * np.pi * radius**2 * n * (n + 1))
            * np.exp(-n * (n + 1) * size**2 / (2 * radius**2))
        )
        (wave, slope), (on_wave, on_slope) = waves(n, k * r), waves(n, k * radius)
        te, tm = share * wave / on_wave, share * slope / on_slope
        radial = share * n * (n + 1) * sine * angular * wave / (k * r * on_slope)
        parts += [
            np.cos(phi) * radial,
            np.cos(phi) * (te * angular + tm * turned),
            -np.sin(phi) * (te * turned + tm * angular),
        ]
        lower, angular = angular, ((2 * n + 1) * cosine * angular - (n + 1) * lower) / n
    level = parts[0] * sine + parts[1] * cosine
    return frame.T @ [
        level * np.cos(phi) - parts[2] * np.sin(phi),
        level * np.sin(phi) + parts[2] * np.cos(phi),
        parts[0] * cosine - parts[1] * sine,
    ]


def round_points(count, radius):
    heights, turns = 1 - (2 * np.arange(count) + 1) / count, np.pi * (3 - 5**0.5) * np.arange(count)
    return radius * np.c_[np.sqrt(1 - heights**2) * np.cos(turns), np.sqrt(1 - heights**2) * np.sin(turns), heights]


def write_stl(path, triangles_m):
    body = b"".join(struct.pack("<12fH", 0, 0, 0, *np.ravel(1e3 * t), 0) for t in np.asarray(triangles_m))
    Path(path).write_bytes(bytes(80) + struct.pack("<I", len(triangles_m)) + body)
    return path


def hull(points):
    return np.asarray(points)[ConvexHull(points).simplices]


def sphere(radius, centre=(0, 0, 0)):
    return hull(round_points(8000, radius)) + centre


def solid(x0, x1, y0, y1, z0, z1):
    return hull([[x, y, z] for x in (x0, x1) for y in (y0, y1) for z in (z0, z1)])
