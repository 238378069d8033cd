instrument: {kind: oscilloscope, frequency: 2GHz, channels: [1, 2, 3], range: [4mV, 4mV, 4mV], sample_rate: 5GS/s,
  samples: 500, records: 16, segments: 16}
scanner: {kind: grbl, settle: 0s, speed: 1m/s, travel: {x: -400mm:400mm, y: -400mm:400mm}}
scan: {size: 420mm, pitch: 70mm, distance: 100mm, component: Ey}
virtual:
  habits: {speedup: 1000}
  family: keysight-infiniivision
  holes: [{x: -80mm, y: 60mm, signal: first}, {x: 90mm, y: -70mm, level: -3dB, signal: second}]
  references: [[-80mm, 20mm, 80mm], [100mm, -30mm, 80mm]]
  signals: [{name: first, kind: clock, frequency: 2GHz}, {name: second, kind: clock, frequency: 2GHz}]
  snr: 30dB
