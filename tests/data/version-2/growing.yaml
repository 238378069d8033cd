instrument:
  kind: vna
  frequency: 18GHz:26GHz:5
  bandwidth: 1kHz
scanner:
  kind: grbl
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
  depth: 20dB
  most: 20
  probe: WR42
virtual:
  random_holes: {count: 6, size: 0.9m, spacing: 40mm, level_spread: 15dB}
  probe: WR42
  snr: 30dB
  habits: {speedup: 100}
