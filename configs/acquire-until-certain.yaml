# A cabin wall whose number of holes nobody knows. The scan chooses its own points, and stops once its list is certain.
#   emilens acquire configs/acquire-until-certain.yaml --virtual -o scan
instrument:
  kind: vna
  # address: tcp://HOST:5025
  frequency: 18GHz:26GHz:41
  bandwidth: 1kHz
scanner:
  kind: grbl
  # address: serial:///dev/ttyUSB0
  speed: 100mm/s
  settle: 0s
  home: true
  origin: [-550mm, -550mm, -1001mm]
  travel: {x: -520mm:520mm, y: -520mm:520mm}
scan:
  size: 1m
  distance: 1m
  component: Ey
  until: certain
  depth: 20dB # No leak within this of the strongest one may be missing.
  most: 400   # It stops here in any case.
  probe: WR42
virtual:
  random_holes: {count: 6, size: 0.9m, spacing: 40mm, level_spread: 15dB}
  probe: WR42
  snr: 30dB
  habits: {speedup: 100}
