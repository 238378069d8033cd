# The scan plane is tilted by 3° and lies 15 cm farther than the file says.
#   emilens simulate configs/tilted.yaml -o scan.h5 && emilens image scan.h5 -o out --distance auto
frequency: 12GHz
probe:
  size: 1m
  distance: 1m
  tilt: [3deg, 0deg]   # The rise along x, and along y.
  range_error: 15cm
hole_grid: {count: [4, 4], spacing: 240mm}
snr: 30dB
