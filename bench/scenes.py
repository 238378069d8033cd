"""The enclosures that `fullwave.py` solves and scores. Lengths are in millimetres."""

import numpy as np
from solver import Hardware, Opening


def slot(x: float, y: float, length: float, angle: float) -> Opening:
    return Opening(x, y, length, 4, angle)


def holes(*places: tuple[float, float], size: float = 10) -> list[Opening]:
    return [Opening(x, y, size, size) for x, y in places]


PANELS = {
    "ten-holes": holes(
        (-104, 72), (-48, 108), (16, 76), (92, 100), (-72, 8), (-12, -8), (60, 16), (104, -56), (-92, -88), (20, -96)
    ),
    "steep-slots": [slot(-60, 10, 140, 90), slot(50, -20, 100, 115)],
    "slot-and-holes": [slot(-20, -70, 110, 10), *holes((-90, 80), (-10, 60), (70, 90), (96, 8), (-100, -4))],
    "three-slots": [slot(-70, 80, 60, 25), slot(80, 60, 80, 70), slot(-10, -60, 180, -20)],
    "unequal-holes": [
        *holes((-80, 60), (-48, 60), (90, -90), size=14),
        *holes((20, -20), (60, 84), (-96, -72)),
        *holes((100, 12), (-20, -100), size=8),
    ],
    "row-and-corner": [slot(40, 90, 120, 0), slot(-90, -30, 120, 90), *holes((0, -60), (40, -60), (80, -60))],
}

# Half the box's sides, and each hole's x, y and outward normal in degrees.
SHIELDS = {
    "side-hole": ((100, 100, 70), [(-100, -42, 180)]),
    "two-holes": ((120, 80, 60), [(120, 20, 0), (-50, -80, 270)]),
    "three-holes": ((100, 100, 70), [(-56, 100, 90), (100, -30, 0), (24, -100, 270)]),
    "one-face": ((100, 80, 60), [(-40, 80, 90), (44, 80, 90)]),
}


def frame(centre: complex, width: float, height: float, angle: float) -> list[complex]:
    corners = Opening(centre.real, centre.imag, width, height, angle).outline()
    return [*corners, corners[0]]


def arc(centre: complex, radius: float, degrees: float) -> list[complex]:
    return list(centre + radius * np.exp(1j * np.radians(np.linspace(0, degrees, 25))))


HARDWARE = {
    "hatch": Hardware(
        [(96, -90), (10, -100)], [frame(-50 + 50j, 100, 80, 20), arc(78 + 20j, 36, 360)], [(-80, -80, 4)]
    ),
    "two-boxes": Hardware(
        [(-70, -60), (-30, -90), (70, 70), (80, -70), (-80, 70), (-10, 30)],
        boxes=[(-104, 0, -116, -32, 30), (36, 108, 36, 108, 60)],
    ),
    "wide-drum": Hardware([(-76, -88), (-40, 30), (6, -40), (30, 92), (64, -96), (84, 16)], radius=180),
    "upright-wire": Hardware([(-90, -70), (-30, 84), (-20, -20)], wires=[(70 - 80j, 70 + 40j, 16)]),
    "bent-seam": Hardware(
        [(-96, 92), (100, -20)],
        [[-100 - 10j, -40 + 50j, 20 + 100j], frame(-50 - 76j, 110, 60, -10), arc(76 + 60j, 28, 360)],
        [(80, -88, 4)],
    ),
    "three-steps": Hardware(
        [(-80, 84), (-44, 56), (76, 80), (60, -60), (92, -88), (-90, -70), (-20, -20)],
        boxes=[(-116, -16, 28, 112, 20), (44, 108, 44, 112, 50), (32, 120, -116, -32, 34)],
    ),
    "narrow-drum": Hardware([(-64, 96), (-52, -30), (-8, 48), (20, -104), (48, -8), (68, 72)], radius=130),
    "slanted-wire": Hardware([(90, -80), (-90, 90), (10, -96)], wires=[(-70 - 30j, 50 + 50j, 24)]),
    "louvres": Hardware(
        [(90, 88), (-92, -96)],
        [[-90 + 1j * y, -10 + 1j * y] for y in (20, 56, 92)] + [[x - 100j, x - 30j] for x in (30, 70, 110)],
    ),
    "well": Hardware(
        [(-56, 52), (-20, 28), (84, 76), (-80, -84)],
        [[20 - 80j, 100 - 50j]],
        boxes=[(-96, -84, -8, 88, 24), (8, 20, -8, 88, 24), (-96, 20, 88, 100, 24), (-96, 20, -20, -8, 24)],
    ),
    "perforated": Hardware(
        [(-90 + 40 * n, 96 - 6 * n) for n in range(5)], vents=[(-70, -60, 6), (30, -76, 4), (84, 6, 3)]
    ),
    "raised-lid": Hardware(
        [(-96, -92), (100, 96), (-100, 100)],
        [[-50 + 46j, 50 + 46j], [-104 - 40j, -104 + 40j]],
        [(20, -30, 4)],
        boxes=[(-72, 72, -72, 72, 36)],
    ),
}
