# A spectrum analyser in zero span reads the probe, combined with a fixed reference probe: a hologram.
#   emilens acquire configs/acquire-analyser.yaml --virtual -o scan
#   emilens image scan/scan.h5 --method hologram -o out
instrument:
  kind: analyser
  # address: vxi11://HOST
  frequency: 10GHz
  bandwidth: 100kHz
  sweep_time: 1ms
  reference_level: -10dBm
  attenuation: 10dB
scanner:
  kind: grbl
  # address: serial:///dev/ttyUSB0
  home: true
  speed: 100mm/s
  settle: 0s
  origin: [-250mm, -250mm, -151mm]   # Homing leaves z at -1mm, which is 150mm above the surface.
  travel: {x: -220mm:220mm, y: -220mm:220mm}
scan:
  size: 360mm
  pitch: 12mm
  distance: 150mm
  component: Ey
virtual:
  habits: {speedup: 40, reset_on_open: always, boots_locked: true}
  family: rs-fsv
  holes:
    - {x: -40mm, y: 30mm}
    - {x: 50mm, y: -20mm, level: -5dB}
  reference: 10dB
  snr: 35dB
