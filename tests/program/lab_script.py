"""A lab's own scanner and instrument, as one script. `lab.json` in the working folder says what they do.

The scanner's true way goes to `track.txt`, where the instrument finds it. The field is a closed form.
"""

import json
import os
import sys
import time
from pathlib import Path

LAB = json.loads(Path("lab.json").read_text())
C = 299792458.0
WR42 = 10.668e-3, 4.318e-3


def track():
    return Path("track.txt").read_text().splitlines()


def position():
    return json.loads(track()[-1])


def field(frequencies):
    import numpy as np

    ray = np.array(position()) - np.array(LAB["holes"]).reshape(-1, 3) * [1, 1, 0]
    k, r = 2 * np.pi * np.array(frequencies)[:, None] / C, np.linalg.norm(ray, axis=1)
    u, v, w = (ray / r[:, None]).T
    across = k * WR42[0] * u / np.pi
    pattern = (1 + w) / 2 * np.cos(np.pi / 2 * across) / (1 - across**2) * np.sinc(k * WR42[1] * v / (2 * np.pi))
    # A cavity behind the wall gives each hole a phase of its own at each frequency.
    phases = np.random.default_rng(LAB["seed"]).random((len(frequencies), len(ray)))
    levels = np.array(LAB["holes"]).reshape(-1, 3)[:, 2]
    terms = levels * pattern * w * (1 + 1 / (1j * k * r)) * np.exp(2j * np.pi * phases - 1j * k * r) / r
    # The same place and visit give the same noise, so that a resumed scan can be held to an unbroken one.
    place = [round(1e5 * (value + 10)) for value in position()]
    with open("visits.txt", "a+") as visits:
        visits.seek(0)
        random = np.random.default_rng([LAB["seed"], visits.read().count(str(place)), *place])
        visits.write(str(place))
    return terms.sum(1) + LAB["noise"] * random.normal(size=(len(frequencies), 2)) @ [1, 1j] / np.sqrt(2)


def answer(request, frequencies):
    if request["op"] == "move":
        with open("track.txt", "a") as file:
            print(json.dumps(request["position_m"]), file=file)
    if request["op"] in {"move", "position"}:
        return {"position_m": position()}
    if request["op"] == "setup":
        frequencies += request["frequency_hz"]
        return {"identity": "A lab's own <b>receiver</b>", "frequency_hz": frequencies}
    if request["op"] == "stop":
        return {}
    if "holes" in LAB:
        values = field(frequencies)
        return {"re": values.real.tolist(), "im": values.imag.tolist()}
    # With no scene, it reads where the probe truly is.
    x, y, z = position()
    return {"power_dbm": [x, y]} if LAB.get("powers") else {"re": [x, z], "im": [y, 0]}


def main():
    frequencies, counts, fault = [], {}, LAB.get("fault", {})
    for line in sys.stdin:
        request = json.loads(line)
        counts[request["op"]] = counts.get(request["op"], 0) + 1
        act = fault["act"] if (fault.get("op"), fault.get("at")) == (request["op"], counts[request["op"]]) else None
        if act == "hang":
            time.sleep(60)
        if act == "die":
            sys.exit(3)
        if act == "kill emilens":
            os.kill(os.getppid(), 9)
            return
        reply = json.dumps(answer(request, frequencies))
        # In one write, so that a line too many is whole before the next request.
        print((reply if act is None else act.replace("REPLY", reply)) + "\n", end="", flush=True)


main()
