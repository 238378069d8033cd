"""A user's program from the second release, which its manual showed. It must never change."""

import warnings
from pathlib import Path

import emilens

stored = emilens.read_scan("tests/data/fullwave/holes.h5")
xyz, hertz, values = stored.position_m, stored.frequency_hz, stored.field

scan = emilens.Scan(position_m=xyz, frequency_hz=hertz, field=values, component=["Ex", "Ey", "Ez"])
result = emilens.image(scan, pixel_m=0.002)
print(result.trust, result.leaks[0].x_m, result.field.shape)
result.save("out")

warnings.filterwarnings("error", message="unexplained", category=emilens.EmilensWarning)


class Stage:
    at = (0.0, 0.0, 0.05)

    def move(self, position_m):  # It returns once the stage is at rest.
        self.at = position_m

    def position(self):
        return self.at

    def stop(self):  # It may be called from another thread, during a move.
        pass


class Receiver:
    def setup(self, frequency_hz):  # It may return the frequencies as they were rounded.
        self.count = len(frequency_hz)

    def measure(self):  # Complex values are a field, and real ones are powers in dBm.
        return [0.1 + 0.2j] * self.count


Path("bench.yaml").write_text("""
instrument: {kind: script, frequency: 1GHz:3GHz:21}
scanner: {kind: script, settle: 0s, travel: {x: -200mm:200mm, y: -200mm:200mm}}
scan: {size: 100mm, pitch: 50mm, distance: 50mm}
""")
taken = emilens.acquire("bench.yaml", "taken", scanner=Stage(), instrument=Receiver(), homed=True)
print(taken.scan)
