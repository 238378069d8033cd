"""Runs what the manual and the examples show."""

import json
import os
import re
import subprocess
from pathlib import Path

import flag_page
import keyword_types
import numpy as np
import pytest
import unit_trials
from body_trials import score, truth_of
from studies import STUDIES
from support import BUILD, CONFIGS, PRODUCTS, ROOT, places, run

SHOWN = {path.name: re.findall(r"^#   (emilens .*)", path.read_text(), re.MULTILINE) for path in CONFIGS.glob("*.yaml")}
NUMBER = re.compile(r"-?\d+\.?\d*")
# These take long at their full size.
SHORTER = {"emilens place": " --effort 0.02", "emilens tolerance": " --trials 1"}


def shell(script):
    if not Path("configs").exists():
        Path("configs").symlink_to(CONFIGS)
        Path("tests").symlink_to(ROOT / "tests")
        Path("build").symlink_to(BUILD)
    environment = {**os.environ, "PATH": f"{BUILD}:{os.environ['PATH']}"}
    return subprocess.check_output(["bash", "-ec", script], env=environment, text=True)


def follow(page):
    """Runs a page's commands, and holds what it shows of their output to what they print, within the last digit."""
    blocks = re.findall(r"^```(\w*)\n(.*?)^```", (ROOT / page).read_text(), re.DOTALL | re.MULTILINE)
    # `./run test` is what is running, and CI runs `./run demo` before it.
    said = shell("".join(text for kind, text in blocks if kind == "sh" and not text.startswith("./run")))
    printed = [(NUMBER.sub("#", line).split(), numbers_in(line)) for line in said.splitlines()]
    for line in "".join(text for kind, text in blocks if not kind).splitlines():
        assert (NUMBER.sub("#", line).split(), pytest.approx(numbers_in(line), abs=0.31)) in printed, line


def numbers_in(line):
    return [float(number) for number in NUMBER.findall(line)]


def stored(folder):
    return json.loads(Path(folder, "result.json").read_text())


@pytest.mark.parametrize("page", ["README.md", "docs/fields.md", "docs/magnitudes.md"])
def test_the_pages_commands_run(page):
    follow(page)
    assert list(Path().glob("*/report.html"))


def test_the_product_fails_by_what_the_solver_says():
    follow("docs/example-product.md")
    truth, found, test = truth_of(PRODUCTS, "box"), stored("box"), stored("test")
    assert score([truth["openings"][0], truth["openings"][2]], found["leaks"]) == (2, 0)
    assert [at["level_db"] for at in test["frequencies"]] == pytest.approx(truth["max_3m_dbuv_m"][4:6], abs=1)
    assert (test["verdict"], test["mend"], test["detector"], test["bandwidth_hz"]) == ("fail", [1], "average", 1e6)


def test_the_panel_keeps_its_notch_once_it_is_mended():
    follow("docs/example-panel.md")
    before, after = stored("before/prediction"), stored("after/prediction")
    assert (before["verdict"], before["mend"], after["verdict"]) == ("fail", [1], "pass")
    assert places(stored("before")["leaks"]) == pytest.approx(np.array([[-0.15, 0.1], [0.14, -0.08]]), abs=0.002)
    first, second = stored("gain")["leaks"]
    assert (first["status"], second["status"]) == ("vanished", "remains")
    assert second["reduction_db"] == pytest.approx(0, abs=1)


def test_the_powered_unit_has_its_leaks_and_their_clocks():
    follow("docs/example-powered.md")
    leaks = stored("unit")["leaks"]
    assert places(leaks) == pytest.approx(np.array([[-0.09, 0.06], [0.01, -0.09], [0.1, 0.07]]), abs=0.001)
    assert [leak["clock_hz"] for leak in leaks] == pytest.approx([8e8, 1.25e9, 8e8], rel=1e-3)
    assert stored("scan.report")["frequency_hz"] == pytest.approx([8e8, 1.25e9, 2.4e9, 3.75e9, 4e9], rel=1e-3)


def test_every_figure_names_a_check_that_exists():
    def rows(page):
        tables = re.findall(r"^\|---.*\n((?:\|.*\n)+)", (ROOT / "docs" / page).read_text(), re.MULTILINE)
        return [set(re.findall(r"`([\w-]+)`", row)) for row in "".join(tables).splitlines()]

    tests = set(
        re.findall(
            r"^def (test_\w+)",
            "".join(path.read_text() for path in (ROOT / "tests/program").glob("test_*.py")),
            re.MULTILINE,
        )
    )
    benchmarks = set(
        re.findall(r"\w+\.(\w+)", (ROOT / "bench/run.py").read_text().split("BENCHMARKS = [")[1].split("]")[0])
    )
    for page, checks in (("accuracy.md", {*tests, *STUDIES, "solved"}), ("performance.md", benchmarks)):
        assert len(rows(page)) > 5
        assert [row for row in rows(page) if not row & checks] == []


def test_every_link_leads_somewhere():
    for page in [ROOT / "README.md", *(ROOT / "docs").glob("*.md")]:
        for name, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text()):
            target = page.parent / name if name else page
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert not anchor or anchor in [
                re.sub(r"[^\w -]", "", own.lower()).replace(" ", "-") for own in headings
            ], (page, anchor)


def test_the_page_on_units_ends_with_a_quiet_spacecraft():
    page = (ROOT / "docs/units.md").read_text()
    shell("".join(re.findall(r"```sh\n(.*?)```", page, re.DOTALL)))
    found = json.loads(Path("layout/result.json").read_text())
    assert (found["warnings"], len(found["magnets"])) == ([], 2)
    sensors, units = [[1.5, 0, 0.3], [2.2, 0, 0.4]], list(unit_trials.EXAMPLE_UNITS.values())
    without, with_magnets = unit_trials.built_fields(units, found, sensors, np.random.default_rng(0))
    assert (with_magnets < [1e-9, 0.3e-9]).all()
    assert (without > 10 * with_magnets).all()


@pytest.mark.parametrize("name", sorted(SHOWN))
def test_each_example_runs(name):
    own = [line for line in SHOWN[name] if "configs/" in line or "hx.h5" in line or "scan.h5" in line]
    own = [line for line in own if "plan/points.csv" not in line]
    lines = own or [f"emilens simulate configs/{name} -o scan.h5", "emilens image scan.h5 -o out"]
    shell("\n".join(line + SHORTER.get(" ".join(line.split()[:2]), "") for line in lines))
    assert list(Path().glob("*/result.json"))


def test_every_flag_is_documented_and_every_command_has_an_example():
    page = (ROOT / "docs/flags.md").read_text()
    assert page == flag_page.page()
    commands = re.findall(r"^  ([a-z]+) {3}", run("--help").stdout, re.MULTILINE)
    assert len(commands) == 16
    for command in commands:
        text = run(command, "--help").stdout
        assert f"Example:\n  emilens {command}" in text
        assert [
            flag for flag in re.findall(r"^  (--[a-z-]+)", text, re.MULTILINE) if not re.search(f"`{flag}[ `]", page)
        ] == []


def test_pythons_keywords_follow_their_declarations():
    assert (ROOT / "python/emilens/options.py").read_text() == keyword_types.source()


def test_every_warning_code_has_its_cure():
    source = "".join(path.read_text() for folder in ("host", "hw") for path in (ROOT / folder).rglob("*.cpp"))
    calls = r"warn|caution|differ|remarks.emplace_back|notices.push_back"
    codes = set(re.findall(rf'(?:{calls})\(\s*\{{?"([a-z_]+)",', source))
    codes |= set(re.findall(r'(?:rule_out|carry_warning)\([^"]*"([a-z_]+)",', source))
    assert len(codes) > 50
    assert {code for code in codes if f"`{code}`" not in (ROOT / "docs/warnings.md").read_text()} == set()
