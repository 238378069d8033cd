#!/usr/bin/env python3
"""Reads S21 from a VNA that speaks the dialect of Keysight's PNA, over anything that PyVISA reaches.

Set VNA_RESOURCE to its address, such as GPIB0::16::INSTR, USB0::0x2A8D::0x5C01::MY123::INSTR or
TCPIP::HOST::hislip0::INSTR. The source's power, the bandwidth and the calibration stay as you set them.
"""

import os
import time

import pyvisa
from protocol import Message, serve
from pyvisa.resources import MessageBasedResource


class Vna:
    def setup(self, request: Message) -> Message:
        link = pyvisa.ResourceManager().open_resource(os.environ["VNA_RESOURCE"], read_termination="\n")
        assert isinstance(link, MessageBasedResource)
        self.link, hertz = link, request["frequency_hz"]
        # Defining the trace is an error if it is there already.
        for command in ("CALC1:PAR:EXT 'emilens',S21", "*CLS", "CALC1:PAR:SEL 'emilens'", "TRIG:SOUR IMM"):
            link.write(command)
        # An average would carry one point into the next.
        for command in ("SENS1:SWE:MODE HOLD", "SENS1:AVER OFF", "CALC1:SMO OFF", "SENS1:SWE:TYPE LIN"):
            link.write(command)
        for command in (f"FREQ:STAR {hertz[0]}", f"FREQ:STOP {hertz[-1]}", f"SWE:POIN {len(hertz)}"):
            link.write(f"SENS1:{command}")
        link.write("FORM REAL,64")
        link.write("FORM:BORD SWAP")
        return {"identity": link.query("*IDN?"), "frequency_hz": self.read("SENS1:X?")}

    def measure(self, _: Message) -> Message:
        self.link.write("SENS1:SWE:MODE SING")
        while self.link.query("SENS1:SWE:MODE?").strip() != "HOLD":
            time.sleep(0.005)
        values = self.read("CALC1:DATA? SDATA")
        return {"re": values[0::2], "im": values[1::2]}

    def read(self, query: str) -> list[float]:
        values = list(self.link.query_binary_values(query, datatype="d"))
        error = self.link.query("SYST:ERR?")
        if int(error.split(",")[0]) != 0:
            raise RuntimeError(error)
        return values


if __name__ == "__main__":
    vna = Vna()
    serve({"setup": vna.setup, "measure": vna.measure})
