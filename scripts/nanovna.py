#!/usr/bin/env python3
"""Reads S21 from a NanoVNA whose firmware has a text shell with `scan`, as those of the -H and -H4 have.

Set NANOVNA_PORT to its serial port, such as /dev/ttyACM0. It needs pyserial. The V2 and the LiteVNA speak a binary
protocol, which this does not.
"""

import os

import serial
from protocol import Message, serve

PROMPT = b"ch> "
# The bits of the output mask that ask for the frequency and for S21.
FREQUENCY_AND_S21 = 0b101
LONGEST_SWEEP_S = 60


class NanoVna:
    def setup(self, request: Message) -> Message:
        hertz = request["frequency_hz"]
        self.port = serial.Serial(os.environ["NANOVNA_PORT"], timeout=LONGEST_SWEEP_S)
        self.scan = f"scan {hertz[0]:.0f} {hertz[-1]:.0f} {len(hertz)} {FREQUENCY_AND_S21}"
        return {"identity": "NanoVNA " + " ".join(self.ask("version")), "frequency_hz": self.sweep()[0]}

    def measure(self, _: Message) -> Message:
        return dict(zip(("re", "im"), self.sweep()[1:], strict=True))

    def ask(self, command: str) -> list[str]:
        self.port.write(command.encode() + b"\r")
        # The shell echoes a command. A greeting, or an old prompt, may stand before that.
        self.port.read_until(command.encode() + b"\r\n")
        reply = self.port.read_until(PROMPT)
        if not reply.endswith(PROMPT):
            raise TimeoutError(f"no answer to {command}")
        return reply.removesuffix(PROMPT).decode().splitlines()

    def sweep(self) -> list[list[float]]:
        """Returns three columns. `scan` measures anew, where `data` may give a sweep from before the move."""
        lines = self.ask(self.scan)
        if not lines or not lines[0][:1].isdigit():
            raise RuntimeError(" ".join(lines) or "this firmware's scan prints no data")
        return [[float(cell) for cell in column] for column in zip(*map(str.split, lines), strict=True)]


if __name__ == "__main__":
    vna = NanoVna()
    serve({"setup": vna.setup, "measure": vna.measure})
