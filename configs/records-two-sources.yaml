# Two uncorrelated noise sources and a pulse train, told apart by two reference probes.
#   emilens simulate configs/records-two-sources.yaml -o records.h5
#   emilens correlate records.h5 --frequency 500MHz -o scan.h5 && emilens dipoles scan.h5 -o out
components: [Hy]
probe: {size: 30mm, pitch: 2mm, distance: 3mm}
dipoles:
  - {x: -7mm, y: 3mm, signal: bus}
  - {x: 8mm, y: -4mm, signal: memory, level: -1dB}
  - {x: 0mm, y: 9mm, signal: converter, level: -15dB}
records:
  sample_rate: 2GS/s
  samples: 256
  count: 64
  type: int16
  references: [[-3mm, 2mm, 10mm], [4mm, -2mm, 10mm]]   # Each hears both sources.
  trigger_jitter: 50ps
  signals:
    - {name: bus, kind: random, band: 400MHz:600MHz}
    - {name: memory, kind: random, band: 450MHz:700MHz}
    - {name: converter, kind: pulses, frequency: 125MHz, width: 4ns}
snr: 30dB
