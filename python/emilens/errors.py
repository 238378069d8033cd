"""Errors and warnings, with the library's options spelt as Python's keywords."""

import contextlib
import re
from collections.abc import Iterator

from . import _core

PREFIXES = {"": 1, "k": 1e3, "M": 1e6, "G": 1e9, "m": 1e-3}
LISTS = {"columns", "axes", "variables", "components"}
RENAMED = {
    "lambda": "lambda_",
    "from": "from_",
    "autofocus": "autofocus=True",
    "homed": "homed=True",
    "zero_restored": "zero_restored=True",
}
# An option is followed by its value where it is given as an example, and always where it is one of these.
OPTION = re.compile(r"((?:as in|such as) |(?=‹(?:method|device|plane|axes)› ))?‹([\w=]+)›(?(1)(?:[ =](\S*[^\s.;,]))?)")


class InputError(ValueError):
    """Bad input. The message names the place, the cause and the cure."""


class EmilensWarning(UserWarning):
    """Something that bears on a result. `code` keeps its meaning in later releases."""

    def __init__(self, message: str, code: str = "") -> None:
        super().__init__(message)
        self.code = code

    def __str__(self) -> str:
        return f"{self.code}: {self.args[0]}"


def in_si(quantity: str) -> str:
    match = re.fullmatch(r"([-+.\de]+)([kMGm]?)(?:m|Hz)", quantity)
    return f"{float(match[1]) * PREFIXES[match[2]]:.10g}" if match else quantity


def spell_value(name: str, value: str) -> str:
    if name in LISTS:
        return repr(value.split(","))
    if name.endswith("_hz") and value.count(":") == 2:
        return f"numpy.linspace({', '.join(map(in_si, value.split(':')))})"
    return in_si(value) if name.endswith(("_m", "_hz")) or value.isdigit() else repr(value)


def spell(message: str) -> str:
    def keyword(match: re.Match[str]) -> str:
        lead, name, value = match[1] or "", match[2].replace("=false", "=False"), match[3]
        if value is None or value in {"out", "and", "or"}:
            return lead + RENAMED.get(name, name) + (f" {value}" if value else "")
        return f"{lead}{name}={spell_value(name, value)}"

    return re.sub(r"`emilens (\w+)`", r"emilens.\1()", OPTION.sub(keyword, message))


@contextlib.contextmanager
def in_own_words() -> Iterator[None]:
    try:
        yield
    except _core.InputError as error:
        raise InputError(spell(str(error))) from None
    except RuntimeError as error:
        raise RuntimeError(spell(str(error))) from None
