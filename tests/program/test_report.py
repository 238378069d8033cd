import re
import shutil
from pathlib import Path

import pytest
from answer_trials import DIPOLES, image_dipoles
from PIL import Image
from playwright.sync_api import sync_playwright
from powered_trials import Source, correlated, hole, record
from support import (
    CONFIGS,
    FULLWAVE,
    places,
    read,
    result,
    run,
)


def test_the_report_works_offline_from_the_keyboard():
    if not shutil.which("chromium"):
        pytest.skip("Debian's chromium is not installed")
    name = "<img src=x onerror=alert(1)>&'.csv"
    shutil.copy(FULLWAVE / "holes.csv", name)
    Image.new("RGB", (40, 30), "red").save("photo.png")
    found = result("image", name, "--photo", "photo.png", "--photo-corners=-140mm:140mm,0mm:140mm")
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=shutil.which("chromium")).new_page()
        problems, requests = [], []
        page.on("console", lambda message: problems.append(message.text) if message.type == "error" else None)
        page.on("pageerror", lambda error: problems.append(error))
        page.on("request", lambda request: requests.append(request.url))
        page.goto(Path("out/report.html").resolve().as_uri())
        assert name in page.inner_text("header")

        assert page.locator("#leaks th:visible").count() == page.locator("#leaks tbody tr:first-child td").count()
        page.focus("#frequency")
        page.keyboard.press("ArrowRight")
        page.keyboard.press("ArrowRight")
        assert page.inner_text("#map-title") == "Map at 10 GHz"
        page.click("#leaks tbody tr:nth-child(2)")
        assert page.inner_text("#spectrum-title") == "Spectrum of leak 2"
        page.keyboard.press("ArrowUp")
        x, y, level = map(float, re.findall(r"-?\d+\.\d", page.inner_text("#readout")))
        assert [x, y] == pytest.approx(1000 * places(found["leaks"])[0], abs=0.051)
        # Without a calibration, 0 dB is the peak.
        peaks = [at["peak_db"] for at in found["frequencies"]]
        assert level == pytest.approx(peaks[2] - max(peaks), abs=0.5)

        # The map is upright: the strongest hole, at (24, 8) mm, is right of and above the centre, and so is the photo.
        pixel = "([x, y]) => [...document.getElementById('map').getContext('2d').getImageData(x, y, 1, 1).data]"
        page.keyboard.press("ArrowDown")
        page.locator("#opacity").fill("100")
        assert page.evaluate(pixel, [650 + 24 * 2.476, 540 - 8 * 2.476])[1] > 200
        page.locator("#opacity").fill("0")
        assert [page.evaluate(pixel, [400, row])[0] for row in (400, 640)] == [255, 0]
    assert problems == []
    assert [url for url in requests if not url.startswith("data:")] == [Path("out/report.html").resolve().as_uri()]


def test_labels_stay_text():
    craft = (CONFIGS / "place-four-units.yaml").read_text()
    Path("craft.yaml").write_text(craft.replace("Unit 1", "'=SUM(1)'").replace("Unit 2", "'</td><script>'"))
    result("place", "craft.yaml", "--evaluate")
    assert ",'=SUM(1)," in Path("out/units.csv").read_text()
    assert "<script>" not in Path("out/report.html").read_text()


def test_a_long_sweep_makes_a_small_report():
    Path("scene.yaml").write_text(
        "frequency: 8GHz:12GHz:401\nprobe: {size: 0.3m, distance: 0.1m}\nholes: [{x: 0m, y: 0m}]\nsnr: 10dB\n"
    )
    run("simulate", "scene.yaml", "-o", "scan.h5")
    result("image", "scan.h5", "--no-cube", "--region=0mm:255.5mm,0mm:255.5mm", "--pixel", "0.5mm")
    assert read("out/image.h5", "max_hold").shape == (512, 512)
    print("bytes", Path("out/report.html").stat().st_size)
    assert Path("out/report.html").stat().st_size < 20e6


def test_a_verdict_is_ready_to_sign_on_the_first_printed_page():
    if not shutil.which("chromium"):
        pytest.skip("Debian's chromium is not installed")
    image_dipoles([(place, 30 * electric, magnetic) for place, electric, magnetic in DIPOLES[1:2]], [2e8, 6e8, 2e9])
    result("predict", "out", "--standard", "cispr32-b", "--operator", "<b>", out="test")
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=shutil.which("chromium")).new_page()
        # An A4 sheet within its margins
        page.set_viewport_size({"width": 680, "height": 1009})
        page.emulate_media(media="print")
        page.goto(Path("test/report.html").resolve().as_uri())
        beside = page.inner_text(".verdict")
        for words in [
            "Verdict: fail",
            "CISPR 32:2012, class B",
            "3 m over a metal floor",
            "200 MHz to 2 GHz",
            "120 kHz",
        ]:
            assert words in beside
        assert all(words in beside for words in ["Horizontal and vertical", "any_field.csv", "Signature"])
        sketch = page.locator("figure").first
        assert "Where the leaks lie" in sketch.inner_text()
        assert sketch.bounding_box()["y"] + sketch.bounding_box()["height"] < 1009
        assert page.evaluate("document.documentElement.scrollWidth") <= 680
        page.goto(Path("out/report.html").resolve().as_uri())
        assert "listed leaks" in page.locator("figure").first.inner_text()
        assert "Each leak in free space, at 3 m, in dBµV/m" in page.inner_text("main")
        page.click("#leaks tbody tr")
        assert page.inner_text("#spectrum-title") == "Spectrum of leak 1"


def test_the_table_beside_the_map_heads_its_column_of_clocks():
    if not shutil.which("chromium"):
        pytest.skip("Debian's chromium is not installed")
    correlated(record("unit", [Source(400e6, {n: [hole((0.02, 0.03), 6e-4 / n)] for n in (3, 4, 5)})], (0,)))
    result("image", "scan.h5")
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=shutil.which("chromium")).new_page()
        page.goto(Path("out/report.html").resolve().as_uri())
        row = dict(zip(*(page.locator(f"#leaks {cell}").all_inner_texts() for cell in ("th", "td")), strict=True))
    assert (row["#"], row["Kind"], row["Clock"]) == ("1", "hole", "400 MHz")
