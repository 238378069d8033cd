import json
from pathlib import Path

import h5py
import numpy as np
import pytest
import xxhash
from scipy import signal
from support import (
    CONFIGS,
    C,
    distances,
    grid,
    kernel,
    noisy,
    outside_data,
    places,
    read,
    refused,
    relative_error,
    result,
    run,
    write_scan,
)


def write_records(path, records, positions=None, rate=1e9, component="Hx"):
    with h5py.File(path, "w") as file:
        file["position"] = grid(len(records), 0.002, 0.002)[: len(records)] if positions is None else positions
        file["records"] = records.astype("f4") if records.dtype.kind == "f" else records
        file.attrs.update(sample_rate_hz=rate, component=component)
    return path


def related_noise(count, seed=0, points=2):
    records = np.random.default_rng(seed).normal(size=(points, count, 2, 256))
    records[:, :, 0] += 0.8 * np.roll(records[:, :, 1], 1, axis=-1)
    return records


def test_cross_spectra_and_coherence_match_scipy():
    records = related_noise(24)
    run("correlate", write_records("r.h5", records), "--band", "10MHz:490MHz", "-o", "scan.h5")
    options = {"nperseg": 256, "noverlap": 0, "detrend": False}
    probe, reference = records[1, :, 0].ravel(), records[1, :, 1].ravel()
    cross = signal.csd(reference, probe, scaling="spectrum", **options)[1]
    power = signal.welch(reference, scaling="spectrum", **options)[1]
    assert relative_error(read("scan.h5", "field")[:, 0, 1], (cross * np.sqrt(2 / power))[3:126]) < 1e-4
    assert (
        relative_error(read("scan.h5", "coherence")[:, 0, 1], signal.coherence(reference, probe, **options)[1][3:126])
        < 1e-4
    )


@pytest.mark.parametrize("shape", [(18, 301, 2, 2048), (3, 21, 2, 65536 + 8192)], ids=["side by side", "in turn"])
def test_records_of_many_chunks_match_scipy_on_any_number_of_threads(shape):
    records = np.random.default_rng(2).integers(-9000, 9000, shape, "i2")
    records[:, :, 0] += np.roll(records[:, :, 1], 3, axis=-1)
    write_records("r.h5", records)
    for threads in (1, 3):
        run("correlate", "r.h5", "--band", "0Hz:500MHz", "--threads", threads, "-o", f"{threads}.h5")
    assert np.array_equal(read("1.h5", "field"), read("3.h5", "field"))
    probe, reference = (records[:, :, c].reshape(shape[0], -1).astype(float) for c in (0, 1))
    options = {"nperseg": shape[3], "noverlap": 0, "detrend": False, "scaling": "spectrum"}
    field = signal.csd(reference, probe, **options)[1] * np.sqrt(2 / signal.welch(reference, **options)[1])
    assert relative_error(read("3.h5", "field")[:, 0], field[:, 1:-1].T) < 1e-4


@pytest.mark.parametrize("layout", ["plain", "user block", "big-endian", "compressed", "linked"])
def test_the_checksum_is_the_whole_file_s_however_the_records_are_stored(layout):
    records = (1000 * related_noise(2500, points=3)).astype("i2")
    with h5py.File("r.h5", "w", userblock_size=512 * (layout == "user block")) as file:
        if layout == "linked":
            file["records"] = h5py.ExternalLink(write_records("elsewhere.h5", records), "records")
        else:
            kind = ">i2" if layout == "big-endian" else "<i2"
            file.create_dataset("records", data=records, dtype=kind, compression=layout == "compressed" or None)
        file["position"], file["notes"] = grid(2, 0.002, 0.002)[:3], np.arange(5000)
        file.attrs["sample_rate_hz"] = 1e9
    run("correlate", "r.h5", "--frequency", "250MHz", "-o", "scan.h5")
    (recorded,) = json.loads(Path("scan.report/result.json").read_text())["inputs"]
    assert recorded["checksum"] == "xxh64:" + xxhash.xxh64_hexdigest(Path("r.h5").read_bytes())


@pytest.mark.parametrize(
    ("kind", "inside", "at_rail"),
    [("i1", 126, 127), ("i1", -127, -128), ("i2", 0x7EFF, 0x7F00), ("i2", 0, 0x7FFF), ("i2", -32767, -32768)],
)
def test_one_sample_at_a_rail_counts_as_clipping(kind, inside, at_rail):
    records = (10 * related_noise(8)).astype(kind)
    for value in (inside, at_rail):
        records[-1, -1, -1, -1] = value
        warnings = run("correlate", write_records("r.h5", records), "--frequency", "250MHz", "-o", "s.h5").stderr
        assert ("clipped" in warnings) == (value == at_rail)


def test_the_error_falls_as_one_over_root_k_and_power_reads_true():
    counts, errors = [4, 16, 64, 256, 1024], []
    for count in counts:
        records = write_records("r.h5", related_noise(count, count, 8))
        run("correlate", records, "--band", "10MHz:490MHz", "--skew", "1ns", "-o", "scan.h5")
        errors.append(np.std(read("scan.h5", "field")))
    assert np.polyfit(np.log(counts), np.log(errors), 1)[0] == pytest.approx(-0.5, abs=0.03)
    # Unit noise under a Hann window has a peak amplitude squared of 6/N in each bin.
    assert 20 * np.log10(read("scan.h5", "field").real.mean() / (0.8 * np.sqrt(6 / 256))) == pytest.approx(0, abs=0.05)


def test_four_close_dipoles_from_eight_bit_records():
    truth = np.array([[-2.1, 1.9], [2, 2.2], [-1.8, -2], [2.2, -1.9]]) / 1000
    positions, errors = grid(7, 0.002, 0.002), []
    for seed in range(20):
        random = np.random.default_rng(seed)
        angles, phases = random.uniform(0, np.pi, 4), np.exp(2j * np.pi * random.random(4))
        fields = kernel(positions, truth, 4e8) @ (phases * [np.sin(angles), -np.cos(angles)]).T
        fields = noisy(fields, 30, random) * 120 / abs(fields).max() / 1.1
        for name, field in zip(("Hx", "Hy"), fields.T, strict=True):
            clock = np.exp(2j * np.pi * (0.08 * np.arange(250) + random.random((49, 8, 1, 1))))
            volts = (np.column_stack([field, np.full(49, 90)])[:, None, :, None] * clock).real
            write_records(f"{name}.h5", volts.round().astype("i1"), positions, 5e9, name)
        run("correlate", "Hx.h5", "Hy.h5", "-o", "scan.h5")
        (found,) = result("dipoles", "scan.h5")["frequencies"]
        assert found["frequency_hz"] == pytest.approx(4e8, rel=1e-4)
        errors.append(distances(truth, places(found["dipoles"])).min(1).max() if len(found["dipoles"]) == 4 else 1)
    print(np.round(errors, 6))
    assert sum(error < 1e-4 for error in errors) >= 19


def test_a_line_scan_and_the_far_field_of_one_dipole():
    positions = np.column_stack([np.linspace(-0.02, 0.02, 41), np.zeros(41), np.full(41, 0.003)])
    current = 1e-6 * np.exp(-0.5j)
    write_scan("line.h5", positions, [4e8], kernel(positions, [[0.0043, 0]], 4e8) * current / 2, ["Hx"])
    with h5py.File("line.h5", "r+") as file:
        file.attrs["unit"] = "A/m"
    (dipole,) = result("dipoles", "line.h5")["frequencies"][0]["dipoles"]
    assert dipole["x_m"] == pytest.approx(0.0043, abs=1e-6)
    assert complex(*dipole["py"]) * 2j * np.pi * 4e8 == pytest.approx(current, rel=1e-3)
    assert dipole["delay_s"] == pytest.approx(0.5 / (2 * np.pi * 4e8), rel=1e-3)
    (far,) = result("predict", "out", "--range", "10m", "--limit", CONFIGS / "limit-line.csv", out="far")["frequencies"]
    level = 20 * np.log10(376.73 * 4e8 / C * 1e-6 / (2 * 10) / np.sqrt(2) / 1e-6)
    # The limit holds at 3 m.
    assert (far["level_db"], far["margin_db"]) == pytest.approx((level, 47 - level - 20 * np.log10(10 / 3)), abs=0.1)


def test_leaving_a_leak_out_shows_the_gain():
    run("simulate", CONFIGS / "fix-before.yaml", "-o", "scan.h5")
    result("image", "scan.h5")
    result("predict", "out", out="same")
    assert relative_error(read("same/scan.h5", "field"), read("scan.h5", "field")) < 0.04
    assert all(3 < at["gain_db"] < 9 for at in result("predict", "out", "--without", "1", out="mended")["frequencies"])


def test_microstrips_are_mapped_and_predicted():
    result("dipoles", outside_data("solver/microstrips/at-5mm.csv"))
    profile, x = read("out/image.h5", "max_hold")[10:-10].sum(0), read("out/image.h5", "x")
    assert [x[side][profile[side].argmax()] for side in (x < 0, x > 0)] == pytest.approx([-0.004, 0.004], abs=0.00101)
    result("predict", "out", "--distance", "10mm", out="plane")
    run("convert", outside_data("solver/microstrips/at-10mm.csv"), "-o", "true.h5")
    order = np.lexsort(read("true.h5", "position").T[:2])
    error = relative_error(read("plane/scan.h5", "field"), read("true.h5", "field")[..., order])
    print("prediction error", error)
    assert error < 0.03


def test_two_references_separate_two_sources():
    positions, random = grid(12, 0.002, 0.003), np.random.default_rng(1)
    patterns = kernel(positions, [[-0.005, 0.002], [0.006, -0.003]], 2.5e8).real
    drives = random.normal(size=(144, 32, 2, 64))
    probe = np.einsum("ns,nkst->nkt", patterns, drives)[:, :, None]
    write_records("r.h5", np.concatenate([probe, np.array([[1, 0.6], [-0.5, 0.9]]) @ drives], 2), positions)
    run("correlate", "r.h5", "--frequency", "250MHz", "-o", "scan.h5")
    parts = read("scan.h5", "field")[0]
    shares = abs(np.linalg.lstsq(patterns, parts.T, rcond=None)[0])
    print("cross-talk", shares.min(0) / shares.max(0))
    assert sorted(shares.argmax(0)) == [0, 1]
    assert np.all(shares.min(0) < 0.05 * shares.max(0))


def test_bad_records_are_refused_or_flagged():
    records = related_noise(32)
    write_records("a.h5", records)
    assert "Nyquist" in refused("correlate", "a.h5", "--frequency", "600MHz", "-o", "s.h5")
    assert "single channel" in refused("correlate", write_records("b.h5", records[:, :, :1]), "-o", "s.h5")
    assert "equal rates" in refused("correlate", "a.h5", write_records("b.h5", records, rate=2e9), "-o", "s.h5")
    assert "equal lengths" in refused("correlate", "a.h5", write_records("b.h5", records[..., :99]), "-o", "s.h5")
    assert not Path("s.h5").exists()
    records[:, :, 1] = np.roll(records[:, :, 1], 1, axis=1)
    write_records("c.h5", np.clip(80 * records, -128, 127).astype("i1"))
    warnings = run("correlate", "c.h5", "--frequency", "250MHz", "-o", "s.h5").stderr
    assert "clipped" in warnings
    assert "hears nothing" in warnings
