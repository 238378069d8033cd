from pathlib import Path

import pytest
from support import (
    CONFIGS,
    FAULTS,
    FULLWAVE,
    C,
    distances,
    places,
    refused,
    result,
    run,
)


def test_the_full_wave_box_has_one_hole():
    (hole,) = result("aperture", FULLWAVE / "box.csv")["apertures"]
    print(hole["x_m"], hole["y_m"], hole["normal_deg"])
    assert distances([[0.036, 0.1]], places([hole]))[0, 0] < 0.005
    assert hole["normal_deg"] == pytest.approx(90, abs=10)


@pytest.mark.parametrize("seed", range(4))
def test_three_holes_on_three_faces(seed):
    scene = (CONFIGS / "aperture-three-holes.yaml").read_text()
    Path("scene.yaml").write_text(scene.replace("6GHz:8GHz:3", "8GHz").replace("ports: 2", "") if seed % 2 else scene)
    run("simulate", "scene.yaml", "--seed", seed, "-o", "c.csv")
    holes = places(result("aperture", "c.csv")["apertures"])
    errors = distances([[0.036, 0.1], [0.1, -0.03], [-0.05, -0.1]], holes).min(1)
    print(errors)
    assert len(holes) == 3
    assert errors.max() < C / 8e9 / 10


def test_four_holes_in_a_row_are_not_taken_for_their_side_lobes():
    found = result("aperture", FAULTS / "turntable_four.csv", "--region=-150mm:150mm,-150mm:150mm")
    assert (len(found["apertures"]), found["trust"]) == (4, "good")
    assert distances([[0, y] for y in (-0.09, -0.03, 0.03, 0.09)], places(found["apertures"])).min(1).max() < 0.002


def test_partial_coarse_and_bad_tables():
    head, *rows = (FULLWAVE / "box.csv").read_text().splitlines()

    def table(keep):
        Path("t.csv").write_text("\n".join([head, *(row for row in rows if keep(float(row.split(",")[0])))]) + "\n")
        return "t.csv"

    partial = result("aperture", table(lambda azimuth: azimuth < 220 and azimuth % 10 != 4))["apertures"]
    assert distances([[0.036, 0.1]], places(partial[:1]))[0, 0] < 0.005
    assert "needs a step of" in run("aperture", table(lambda azimuth: azimuth % 20 == 0), "-o", "out").stderr
    assert "single azimuth" in refused("aperture", table(lambda azimuth: azimuth == 10), "-o", "out")
    Path("t.csv").write_text(f"{head}\n0,8e9,LHCP,1,0\n")
    assert "polarization 'LHCP'" in refused("aperture", "t.csv", "-o", "out")
