"""Gives a function the keywords that the library declares for its job."""

import functools
import inspect
from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar

from . import _core

P = ParamSpec("P")
T = TypeVar("T")


def declared(*structures: str) -> Callable[[Callable[P, T]], Callable[P, T]]:
    """The keywords of these structures of options get their defaults, and show in its signature and its help."""
    keywords = [keyword for name in structures for keyword in _core.declared_keywords()[name]]
    defaults = {name: default for name, _, default, *_ in keywords}
    lines = [f"{name} (--{flag}): {meaning}" for name, _, _, flag, meaning in keywords]

    def decorate(function: Callable[P, T]) -> Callable[P, T]:
        @functools.wraps(function)
        def with_defaults(*inputs: Any, **given: Any) -> T:
            return function(*inputs, **(defaults | given))

        signature = inspect.signature(function)
        *positional, rest = signature.parameters.values()
        named = [inspect.Parameter(name, rest.KEYWORD_ONLY, default=default) for name, default in defaults.items()]
        vars(with_defaults)["__signature__"] = signature.replace(parameters=[*positional, *named, rest])
        with_defaults.__doc__ = "\n".join([inspect.getdoc(function) or "", "", "Keywords, each with its flag:", *lines])
        return with_defaults

    return decorate
