# A panel with 5 × 5 equal holes, for comparing sparse layouts.
#   emilens simulate configs/panel-5x5.yaml --points plan/points.csv -o scan.h5
frequency: 12GHz
probe: {size: 1m, distance: 1m}
hole_grid: {count: [5, 5], spacing: 200mm}
snr: 30dB
