# 51 holes at random places, with levels spread over 15 dB. Each --seed gives another panel.
#   emilens simulate configs/panel-51-sparse.yaml -o scan.h5 --truth truth.json && emilens image scan.h5 -o out
frequency: 20GHz
probe:
  size: 1m
  distance: 1m
  keep: 2%       # A random share of the grid.
random_holes: {count: 51, size: 0.9m, spacing: 40mm, level_spread: 15dB}
snr: 30dB
