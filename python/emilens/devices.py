"""Lets a Python object stand where a script does."""

import contextlib
import json
import socket
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike

Message = dict[str, Any]


class Scanner(Protocol):
    """Positions are (x, y, z) in metres, in the scan's frame.

    If it has `move_slowly(position_m, speed_m_s)`, that makes the first move after a zero was restored.
    """

    def move(self, position_m: Sequence[float]) -> object:
        """Goes there in a straight line, and returns once it is at rest."""

    def position(self) -> ArrayLike: ...

    def stop(self) -> object:
        """Returns once it is at rest. It is called on another thread, and may be called during `move`."""


class Instrument(Protocol):
    def setup(self, frequency_hz: list[float]) -> ArrayLike | None:
        """Returns the frequencies as the instrument has rounded them, or None."""

    def measure(self) -> ArrayLike:
        """One value for each frequency: complex for a field, and real for a power in dBm."""


def answer(device: Any, request: Message) -> Message:
    if request["op"] == "stop":
        device.stop()
        return {}
    if request["op"] == "setup":
        rounded = device.setup(request["frequency_hz"])
        hertz = np.asarray(request["frequency_hz"] if rounded is None else rounded, float)
        return {"identity": str(getattr(device, "identity", type(device).__name__)), "frequency_hz": hertz.tolist()}
    if request["op"] == "measure":
        values = np.atleast_1d(device.measure())
        if np.iscomplexobj(values):
            return {"re": values.real.tolist(), "im": values.imag.tolist()}
        return {"power_dbm": values.tolist()}
    if request["op"] == "move" and "speed_m_s" in request and hasattr(device, "move_slowly"):
        device.move_slowly(tuple(request["position_m"]), request["speed_m_s"])
    elif request["op"] == "move":
        device.move(tuple(request["position_m"]))
    return {"position_m": np.asarray(device.position(), float).tolist()}


def serve(link: socket.socket, device: object) -> None:
    def reply(work: Callable[[], Message]) -> None:
        try:
            line = json.dumps(work())
        except Exception as error:
            line = json.dumps({"error": f"{type(error).__name__}: {error}"})
        with contextlib.suppress(OSError):
            link.sendall(line.encode() + b"\n")

    # A stop is begun at once, and is confirmed only after the move that it cuts short has returned.
    with link, ThreadPoolExecutor(1) as in_turn, ThreadPoolExecutor(1) as at_once, contextlib.suppress(OSError):
        for line in link.makefile():
            request = json.loads(line)
            work: Future[Message] = (at_once if request["op"] == "stop" else in_turn).submit(answer, device, request)
            in_turn.submit(reply, work.result)


@contextlib.contextmanager
def served(device: object) -> Iterator[int | None]:
    """Yields a socket at whose other end the device answers. A device that hangs is left behind on its thread."""
    if device is None:
        yield None
        return
    own, theirs = socket.socketpair()
    threading.Thread(target=serve, args=(theirs, device), daemon=True).start()
    with own:
        yield own.fileno()
