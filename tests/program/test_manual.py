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
from support import (
    BUILD,
    CONFIGS,
    ROOT,
    run,
)

SHOWN = {path.name: re.findall(r"^#   (emilens .*)", path.read_text(), re.MULTILINE) for path in CONFIGS.glob("*.yaml")}
# These take long at their full size.
SHORTER = {"emilens place": " --effort 0.02", "emilens tolerance": " --trials 1"}


def shell(script):
    if not Path("configs").exists():
        Path("configs").symlink_to(CONFIGS)
        Path("tests").symlink_to(ROOT / "tests")
        Path("build").symlink_to(BUILD)
    subprocess.run(["bash", "-ec", script], check=True, env={**os.environ, "PATH": f"{BUILD}:{os.environ['PATH']}"})


@pytest.mark.parametrize(
    "page", ["README.md", "docs/walkthrough.md", "docs/standards.md", "docs/fields.md", "docs/magnitudes.md"]
)
def test_the_pages_commands_run(page):
    blocks = re.findall(r"```sh\n(.*?)```", (ROOT / page).read_text(), re.DOTALL)
    # `./run test` is what is running, and CI runs `./run demo` before it.
    shell("".join(block for block in blocks if not block.startswith("./run")))
    assert list(Path().glob("*/report.html"))
    if "walkthrough" in page:
        before, after, gain = (
            json.loads(Path(name, "result.json").read_text())
            for name in ("before/prediction", "after/prediction", "gain")
        )
        assert (before["verdict"], before["mend"], after["verdict"]) == ("fail", [1], "pass")
        assert [leak["reduction_db"] for leak in gain["leaks"]] == pytest.approx([24, 0, 0], abs=1)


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
        assert [flag for flag in re.findall(r"^  (--[a-z-]+)", text, re.MULTILINE) if flag not in page] == []


def test_pythons_keywords_follow_their_declarations():
    assert (ROOT / "python/emilens/options.py").read_text() == keyword_types.source()


def test_every_warning_code_has_its_cure():
    source = "".join(path.read_text() for folder in ("host", "hw") for path in (ROOT / folder).rglob("*.cpp"))
    calls = r"warn|caution|differ|remarks.emplace_back|notices.push_back"
    codes = set(re.findall(rf'(?:{calls})\(\s*\{{?"([a-z_]+)",', source))
    codes |= set(re.findall(r'(?:rule_out|carry_warning)\([^"]*"([a-z_]+)",', source))
    assert len(codes) > 50
    assert {code for code in codes if f"`{code}`" not in (ROOT / "docs/warnings.md").read_text()} == set()
