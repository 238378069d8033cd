"""Writes channel 2 of a stopped InfiniiVision on loopback to standard output, as float32 volts."""

import sys

import numpy as np
import pyvisa

scope = pyvisa.ResourceManager("@py").open_resource(
    f"TCPIP::127.0.0.1::{sys.argv[1]}::SOCKET", read_termination="\n", write_termination="\n"
)
scope.write(":WAV:SOUR CHAN2")
gain, origin, reference = scope.query_ascii_values(":WAV:PRE?")[7:10]
codes = scope.query_binary_values(":WAV:DATA?", datatype="H", container=np.array)
sys.stdout.buffer.write(((codes - reference) * gain + origin).astype("f4").tobytes())
