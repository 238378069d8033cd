"""The names that users' programs may rely on. Run it with a release's EMILENS_BUILD to print that release's."""

import dataclasses
import inspect
import json
import os
import re
import subprocess
import sys
import typing
from pathlib import Path

import h5py
from support import BUILD, ROOT, run

RELEASES = ROOT / "tests/data/releases"
# These follow the machine, or the work that a run happened to do.
VARYING = {"stage_seconds", "backend", "device_note"}


def flags():
    commands = re.findall(r"^  ([a-z]+) {3}", run("--help").stdout, re.MULTILINE)
    return {name: re.findall(r"^  (?:-o,)?(--[a-z-]+)", run(name, "--help").stdout, re.MULTILINE) for name in commands}


def keys_in(value, lead=""):
    if isinstance(value, list):
        return {key for item in value for key in keys_in(item, lead)}
    if not isinstance(value, dict):
        return set()
    return {own for key in value if key not in VARYING for own in {lead + key} | keys_in(value[key], f"{lead}{key}.")}


def names_in(path):
    if path.suffix == ".json":
        return sorted(keys_in(json.loads(path.read_text())))
    if path.suffix == ".csv":
        return path.read_text().splitlines()[0].split(",")
    if path.suffix != ".h5":
        return []
    with h5py.File(path) as file:
        return list(file)


def files():
    """Runs the script in the current folder."""
    Path("yaml").symlink_to(RELEASES / "yaml")
    environment = os.environ | {"PATH": f"{BUILD}:{os.environ['PATH']}"}
    subprocess.run(["bash", RELEASES / "commands.sh"], check=True, env=environment, stdout=subprocess.DEVNULL)
    return {str(path): names_in(path) for path in sorted(Path().rglob("*.*")) if path.is_file()}


def python():
    """For each public name: its members, or its positional arguments and then its keywords."""
    sys.path.insert(0, str(BUILD / "python"))
    import emilens

    names = {}
    for name in emilens.__all__:
        own = getattr(emilens, name)
        if inspect.isclass(own):
            fields = [field.name for field in dataclasses.fields(own)] if dataclasses.is_dataclass(own) else []
            names[name] = sorted(member for member in {*fields, *dir(own)} if not member.startswith("_"))
        elif callable(own):
            *named, last = inspect.signature(own).parameters.values()
            more = (
                list(typing.get_args(last.annotation)[0].__annotations__)
                if last.kind == last.VAR_KEYWORD
                else [last.name]
            )
            places = [f"{n}:{each.name}" for n, each in enumerate(named) if each.kind != each.KEYWORD_ONLY]
            names[name] = sorted({*places, *(each.name for each in named), *more})
    return names


if __name__ == "__main__":
    parts = {"flags": flags(), "files": files(), "python": python() if (BUILD / "python").exists() else {}}
    print(
        json.dumps(
            {part: {key: " ".join(own) for key, own in names.items()} for part, names in parts.items()}, indent=0
        )
    )
