# A dipole read by a spectrum analyser, with a constant reference wave added.
#   emilens simulate configs/hologram.yaml -o scan.h5 && emilens image scan.h5 -o out --method hologram
frequency: 5GHz
probe: {size: 2m, distance: 0.5m, pitch: 20mm}
dipoles:
  - {x: 0mm, y: 0mm, angle: 90deg}
hologram:
  reference: 10dB   # Over the strongest sample.
  jump: 0.3dB       # The analyser's gain steps halfway through.
