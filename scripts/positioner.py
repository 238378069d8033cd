#!/usr/bin/env python3
"""A template for a positioner. Copy it, and write a `Stage` for your controller.

It listens while the stage moves, so that `stop`, or the end of emilens, halts a move that is under way.
"""

import json
import queue
import signal
import sys
import threading
from typing import Protocol

from protocol import Message, serve

POLL_S = 0.01


class Stage(Protocol):
    """Positions are [x, y, z] in metres, in the scan's frame: z is the probe's height over the surface.

    Add `start_slow_move(position, speed_m_s)` if the stage can. It then takes the first move from a restored zero.
    """

    def start_move(self, position: list[float]) -> None:
        """Sets off in a straight line, which is the way that emilens has checked, and returns at once."""

    def is_moving(self) -> bool: ...

    def position(self) -> list[float]:
        """Asks the controller, and raises an error if that has been reset or is not homed."""

    def halt(self) -> None:
        """Returns once the stage is at rest."""


def drive(stage: Stage) -> None:
    requests: queue.Queue[str] = queue.Queue()
    stopping = threading.Event()

    def listen() -> None:
        for line in sys.stdin:
            if json.loads(line)["op"] == "stop":
                stopping.set()
            requests.put(line)
        stopping.set()
        requests.put("")

    def move(request: Message) -> Message:
        if "speed_m_s" in request and hasattr(stage, "start_slow_move"):
            stage.start_slow_move(request["position_m"], request["speed_m_s"])
        else:
            stage.start_move(request["position_m"])
        while stage.is_moving():
            if stopping.wait(POLL_S):
                stage.halt()
        return position(request)

    def position(_: Message) -> Message:
        return {"position_m": stage.position()}

    def stop(_: Message) -> Message:
        stage.halt()
        return {}

    signal.signal(signal.SIGTERM, lambda *_: sys.exit(1))
    threading.Thread(target=listen, daemon=True).start()
    try:
        serve({"move": move, "position": position, "stop": stop}, iter(requests.get, ""))
    finally:
        stage.halt()


if __name__ == "__main__":
    sys.exit("This is a template. Write a Stage for your controller, and call drive() with it here.")
