# The left half of a panel. The two halves share no phase reference.
#   emilens image left.h5 right.h5 -o out
frequency: [9GHz, 10GHz]
probe: {size: [390mm, 400mm], centre: [-200mm, 0mm], distance: 300mm, pitch: 10mm, phase: 0deg}
holes:
  - {x: -220mm, y: 60mm}
  - {x: 10mm, y: -40mm, level: -5dB}
  - {x: 240mm, y: 90mm, level: -9dB}
snr: 30dB
