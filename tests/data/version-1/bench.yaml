format_version: 1
instrument: {kind: vna, frequency: 9GHz:10GHz:2}
scanner: {kind: grbl, speed: 5m/s, settle: 0s, travel: {x: -1m:1m, y: -1m:1m}}
scan: {size: 70mm, pitch: 10mm, distance: 50mm, component: Ey}
virtual:
  holes: [{x: 5mm, y: 0mm}]
  snr: 40dB
