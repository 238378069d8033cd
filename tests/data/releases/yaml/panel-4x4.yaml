# A 1.2 m panel with 4 × 4 equal holes, scanned over 1 m at 1 m.
#   emilens simulate configs/panel-4x4.yaml -o scan.h5 && emilens image scan.h5 -o out
#   emilens tolerance configs/panel-4x4.yaml -o tolerance
frequency: 12GHz
probe:
  size: 1m
  distance: 1m   # The pitch is half a wavelength unless it is given.
hole_grid: {count: [4, 4], spacing: 240mm}
snr: 30dB
