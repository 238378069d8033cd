<EmissionScan><Probe><Field>Hx</Field></Probe><Data><Coordinates>none</Coordinates><X0>0mm</X0><Xstep>1mm</Xstep><Xmax>1mm</Xmax><Frequencies><Unit>MHz</Unit><List>1</List></Frequencies><Measurement><Unit>dBm</Unit><Format>ma</Format><List>1 2
3 4</List></Measurement></Data></EmissionScan>
