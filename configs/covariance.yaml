# Uncorrelated sources, known only through the covariance of the probe positions.
#   emilens simulate configs/covariance.yaml -o scan.h5 && emilens image scan.h5 -o out
# Add --form far-field to see that form fail at this distance.
frequency: 6GHz
probe: {size: 1m, distance: 1m, pitch: 35mm}
holes:
  - {x: -250mm, y: 200mm}
  - {x: 200mm, y: 250mm, level: -4dB}
  - {x: 0mm, y: 0mm, level: -8dB}
  - {x: 280mm, y: -180mm, level: -2dB}
  - {x: -150mm, y: -260mm, level: -12dB}
covariance: {snapshots: 200}   # 0 gives the exact covariance.
snr: 20dB
