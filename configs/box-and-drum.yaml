# Holes on a wall, on a box and on a curved cover. Each takes the height and the normal of the model.
#   emilens simulate configs/box-and-drum.yaml -o scan.h5
#   emilens image scan.h5 -o out --surface configs/box-and-drum.obj
frequency: 8GHz:12GHz:5
components: [Ex, Ey]
probe: {size: 480mm, distance: 240mm, pitch: 12mm, kind: WR90}
surface: box-and-drum.obj
holes:
  - {x: -80mm, y: 70mm}
  - {x: -70mm, y: -80mm, level: -4dB, polarization: 20deg}
  - {x: 45mm, y: 60mm, level: -2dB}
  - {x: 105mm, y: -50mm, level: -6dB, polarization: 60deg}
snr: 35dB
