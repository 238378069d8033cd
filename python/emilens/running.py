"""Runs a job, and wraps what it returns."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeVar

from . import _core
from .arrays import HEADINGS, as_files, is_path
from .results import Result
from .watching import warn_of, watch

FILE_KEYWORDS = (
    "path",
    "scans",
    "records",
    "found",
    "open",
    "background",
    "more_calibrations",
    *(name for name in HEADINGS if name != "probe"),
)
LONGEST_SETTING = 200

R = TypeVar("R", bound=Result)


def files_named(keywords: Mapping[str, Any]) -> list[Path]:
    values = [keywords.get(name) for name in FILE_KEYWORDS]
    each = [item for value in values for item in (value if isinstance(value, list | tuple) else [value])]
    return [Path(item).absolute() for item in each if is_path(item)]


def shown(value: object) -> str:
    text = str(value)
    return text if is_path(value) or len(text) <= LONGEST_SETTING else text[:LONGEST_SETTING] + "…"


def wrap(kind: type[R], native: _core.Result, keywords: Mapping[str, Any]) -> R:
    left_out = {"progress", "path", "scans", "records", "found"}
    settings = {name: shown(value) for name, value in keywords.items() if value is not None and name not in left_out}
    return kind(native, files_named(keywords), settings, **native.fields())


def run_job(kind: type[R], job: str, inputs: list[Any], keywords: Mapping[str, Any], **folders: Any) -> R:
    """`folders` are the paths among the inputs, which the result lists."""
    with as_files(job, keywords) as written:
        result = wrap(kind, watch(getattr(_core, job), inputs, written), {**folders, **keywords})
    if record := getattr(result, "record", None):
        warn_of(record)
    return result


def keywords_of(arguments: dict[str, Any], *inputs: str) -> dict[str, Any]:
    """From a function's `locals()`, whose shared keywords are named `more`."""
    return {name: value for name, value in arguments.items() if name not in {"more", *inputs}} | dict(arguments["more"])
