# Four current elements on a board, driven by one clock, in 8-bit oscilloscope records.
#   emilens simulate configs/records-four-dipoles.yaml --component Hx -o hx.h5
#   emilens simulate configs/records-four-dipoles.yaml --component Hy -o hy.h5
#   emilens correlate hx.h5 hy.h5 -o scan.h5 && emilens dipoles scan.h5 -o out
components: [Hx]
probe: {size: 12mm, pitch: 2mm, distance: 2mm}
dipoles:
  - {x: -2.1mm, y: 1.9mm, angle: 0deg}
  - {x: 2mm, y: 2.2mm, angle: 90deg, delay: 200ps}
  - {x: -1.8mm, y: -2mm, angle: 45deg, level: -1dB, delay: 400ps}
  - {x: 2.2mm, y: -1.9mm, angle: 120deg, level: -2dB, delay: -300ps}
records:
  sample_rate: 5GS/s
  samples: 250
  count: 16
  type: int8
  references: [[3mm, 4mm, 5mm]]
  # Without trigger_jitter, each record starts at a random phase of the clock.
  signals:
    - {kind: clock, frequency: 400MHz}
snr: -1.3dB   # In each sample. Averaging makes it 30 dB in the scan.
