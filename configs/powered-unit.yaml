# A unit with two clocks and three holes, as an oscilloscope records it with two fixed reference probes.
#   emilens simulate configs/powered-unit.yaml -o records.h5
#   emilens correlate records.h5 -o scan.h5 && emilens image scan.h5 -o out
components: [Ey]
probe: {size: 480mm, pitch: 30mm, distance: 80mm}
holes:
  - {x: -90mm, y: 60mm, level: 20dB, polarization: 60deg, signal: processor}
  - {x: 100mm, y: 70mm, level: 8dB, polarization: 120deg, signal: processor}
  - {x: 10mm, y: -90mm, level: 14dB, polarization: 50deg, signal: link}
records:
  sample_rate: 10GS/s
  samples: 500
  count: 32
  references: [[-60mm, 40mm, 120mm], [30mm, -70mm, 120mm]]
  signals:
    - {name: processor, kind: clock, frequency: 800MHz, harmonics: 3}
    - {name: link, kind: clock, frequency: 1250MHz, harmonics: 2}
snr: 20dB
