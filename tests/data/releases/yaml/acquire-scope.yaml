# An oscilloscope records a scanning probe and a fixed reference probe over a working board.
#   emilens acquire configs/acquire-scope.yaml --virtual -o scan && emilens dipoles scan/scan.h5 -o out
instrument:
  kind: oscilloscope
  # address: tcp://HOST:5025
  frequency: 400MHz
  channels: [1, 2]      # The scanning probe, then the reference.
  range: [40mV, 8mV]    # Full scale.
  sample_rate: 5GS/s
  samples: 1000
  records: 32           # Averaging stops at this count,
  target_error: 1%      # or at this error.
  segments: 8           # Triggers in one acquisition.
  keep_records: false
scanner:
  kind: marlin
  # address: serial:///dev/ttyACM0?baud=250000
  speed: 100mm/s
  settle: 0s
  origin: [100mm, 100mm, 0mm]
  travel: {x: -50mm:50mm, y: -50mm:50mm}
scan:
  size: 20mm
  pitch: 2mm
  distance: 3mm
  component: Hy
virtual:
  family: keysight-infiniivision
  dipoles:
    - {x: -4mm, y: 3mm}
    - {x: 5mm, y: -2mm, level: -3dB, delay: 300ps}
  references: [[0mm, 0mm, 8mm]]
  signals:
    - {kind: clock, frequency: 400MHz, harmonics: 2}
  snr: 15dB
