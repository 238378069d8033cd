"""A powered unit's clocks, combs, spread clocks and noise, each at its level in the test's bandwidth."""

from pathlib import Path

import numpy as np
import pytest
from dipole_fields import free_space_db
from powered_trials import (
    CALIBRATION,
    RATE,
    SAMPLES,
    Source,
    correlated,
    hole,
    judge,
    levels_at_1m,
    record,
    unit,
    unit_among_transmitters,
)
from support import result, run

OWN_BANDWIDTH = 1.5 * RATE / SAMPLES


def against(limit_db, heading="Limit"):
    """The prediction of `out` against a flat limit, whose bandwidth is 1 MHz above 1 GHz."""
    Path("limit.csv").write_text(f"Start [MHz],Stop [MHz],{heading} [dBuV/m] at 1 m\n1000,2500,{limit_db}\n")
    return levels_at_1m("--limit", "limit.csv", "--site", "free-space")


def test_five_holes_their_clocks_and_every_line_among_transmitters():
    found = unit_among_transmitters(1)
    assert not any(found[key] for key in ("list_wrong", "clocks_wrong", "line_off", "transmitter_left")), found
    said = run("image", "scan.h5", *CALIBRATION, "-o", "out").stdout
    assert "343.4" in said
    assert "2.1 MHz" in said
    assert "1 MHz, line" in run("predict", "out", "--standard", "cispr32-b", "-o", "far").stdout
    assert result("image", "scan.h5")["phase"] == "reference"


def test_a_clock_that_the_references_hardly_hear_keeps_its_level_and_adds_no_leak():
    # Turned this way, the second hole reaches the references at about their noise.
    sources = [Source(400.005e6, {n: [hole((-0.06, 0.1), 6e-4 / n, 0.2)] for n in (3, 4, 5)})]
    sources.append(Source(199.99e6, {n: [hole((0.05, -0.08), 6e-4 / n, 1.01)] for n in (7, 9, 11)}))
    assert correlated(record("unit", sources, (0, 1)))["left_out_hz"] == []
    found = judge(sources)
    assert (found["list_wrong"], found["clocks_wrong"]) == (False, 0)
    assert found["worst_db"] < 0.7


def test_a_comb_gives_its_lines_from_one_reference():
    sources = unit(3)[3:]
    signals = correlated(record("unit", sources, (0,)))["signals"]
    assert [signal["frequency_hz"] for signal in signals] == pytest.approx(2.1e6 * np.arange(500, 540), abs=1e5)
    found = judge(sources)
    assert (found["list_wrong"], found["clocks_wrong"]) == (False, 0)
    assert found["worst_db"] < 1


def test_a_dense_comb_adds_up_in_the_test_s_bandwidth():
    random = np.random.default_rng(0)
    lines = {n: [hole((0.02, 0.03), 2e-5 * np.exp(2j * np.pi * random.random()))] for n in range(3600, 3800)}
    assert {at["kind"] for at in correlated(record("unit", [Source(0.33e6, lines)], (0,)))["signals"]} == {"line"}
    assert result("image", "scan.h5", *CALIBRATION)["leaks"][0]["clock_hz"] == pytest.approx(0.33e6, rel=2e-3)
    hertz, levels, _ = against(80)
    three_lines = free_space_db(lines[3700], 3700 * 0.33e6, 1) + 10 * np.log10(3)
    assert np.median(levels[abs(hertz - 3700 * 0.33e6) < 1e7]) == pytest.approx(three_lines, abs=1)


def test_noise_is_given_as_its_density_in_the_test_s_bandwidth_and_has_no_clock():
    step, holes = 0.5e6, [hole((0.02, 0.03), 2e-5)]
    noise = Source(step, dict.fromkeys(range(2400, 2600), holes), locked=False)
    assert {at["kind"] for at in correlated(record("unit", [noise], (0,)))["signals"]} == {"band"}
    (leak,) = result("image", "scan.h5", *CALIBRATION)["leaks"]
    assert "clock_hz" not in leak
    per_hertz = free_space_db(holes, 1.25e9, 1) - 10 * np.log10(step)
    for (hertz, levels, found), bandwidth in [(levels_at_1m(), OWN_BANDWIDTH), (against(per_hertz + 48), 1e6)]:
        middle = abs(hertz - 1.25e9).argmin()
        assert (found["frequencies"][middle]["signal"], found["frequencies"][middle]["bandwidth_hz"]) == (
            "band",
            pytest.approx(bandwidth),
        )
        assert levels[middle] == pytest.approx(per_hertz + 10 * np.log10(bandwidth), abs=0.5)
    assert found["verdict"] == "fail"
    # Lines that the records cannot part might put all of a bin's power into the test's bandwidth.
    assert against(per_hertz + 64)[2]["verdict"] == "undecided"


@pytest.mark.parametrize("spread", [0.003, 0.02])
def test_a_spread_clock_is_one_level_for_each_harmonic(spread):
    clock = Source(400e6, {n: [hole((0.02, 0.03), 6e-4 / n)] for n in (3, 4, 5)}, spread)
    signals = correlated(record("unit", [clock], (0, 1)))["signals"]
    assert [(at["kind"], at["bandwidth_hz"]) for at in signals] == [
        ("spread", pytest.approx(n * spread * 400e6, rel=0.1)) for n in clock.lines
    ]
    (leak,) = result("image", "scan.h5", *CALIBRATION)["leaks"]
    assert leak["clock_hz"] == pytest.approx(400e6 * (1 - spread / 2), rel=1e-3)
    whole = np.array([free_space_db(holes, n * 400e6, 1) for n, holes in clock.lines.items()])
    assert levels_at_1m()[1] == pytest.approx(whole, abs=0.5)
    average = whole + 10 * np.log10(1e6 / (np.array(list(clock.lines)) * spread * 400e6))
    _, levels, found = against(whole.max() - 2, "Peak")
    assert levels == pytest.approx(average, abs=0.7)
    # A peak detector may read the whole tone as it passes.
    assert found["verdict"] == "undecided"


def test_frequencies_chosen_within_a_band_name_no_clock():
    noise = Source(1e6, dict.fromkeys(range(1190, 1420), [hole((0.02, 0.03), 2e-5)]), locked=False)
    correlated(record("unit", [noise], (0,)), "--frequency", "1.2GHz,1.3GHz,1.4GHz")
    assert ["clock_hz" in leak for leak in result("image", "scan.h5")["leaks"]] == [False]
