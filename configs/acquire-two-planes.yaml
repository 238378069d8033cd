# A spectrum analyser alone reads the probe on two planes, from which the phase is retrieved.
#   emilens acquire configs/acquire-two-planes.yaml --virtual -o scan
#   emilens image scan/scan.h5 -o out
instrument:
  kind: analyser
  # address: vxi11://HOST
  frequency: 10GHz
  bandwidth: 100kHz
  sweep_time: 1ms
  reference_level: -10dBm
scanner:
  kind: grbl
  # address: serial:///dev/ttyUSB0
  home: true
  speed: 100mm/s
  settle: 0s
  origin: [-250mm, -250mm, -201mm]
  travel: {x: -220mm:220mm, y: -220mm:220mm, z: 90mm:200mm}
scan:
  size: 300mm
  pitch: 15mm
  distance: 100mm
  second_distance: auto   # Or a length.
  component: Ey
virtual:
  habits: {speedup: 100}
  family: rs-fsv
  holes:
    - {x: -40mm, y: 30mm}
    - {x: 50mm, y: -20mm, level: -5dB}
  reference: -200dB       # No reference wave.
  snr: 35dB
