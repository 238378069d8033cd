"""What the example scripts share. Keep it beside your copy of one."""

import json
import sys
from collections.abc import Callable, Iterable
from typing import Any

Message = dict[str, Any]


def serve(handlers: dict[str, Callable[[Message], Message]], requests: Iterable[str] = sys.stdin) -> None:
    """Answers each request with one line, until emilens closes the input."""
    for line in requests:
        request = json.loads(line)
        try:
            answer = handlers[request["op"]](request)
        except Exception as error:
            answer = {"error": f"{type(error).__name__}: {error}"}
        print(json.dumps(answer), flush=True)
