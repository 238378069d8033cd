# Noise alone, in which emilens finds no leak.
#   emilens simulate configs/noise.yaml -o scan.h5 && emilens image scan.h5 -o out
frequency: 10GHz
probe: {size: 600mm, distance: 400mm}
snr: 0dB
