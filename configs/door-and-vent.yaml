# A door's seam, a round gasket, a vent and a hole, seen through a waveguide.
#   emilens simulate configs/door-and-vent.yaml -o scan.h5 && emilens image scan.h5 -o out
frequency: 8GHz:12GHz:5
components: [Ex, Ey]
probe: {size: 480mm, distance: 200mm, pitch: 12mm, kind: WR90}
seams:
  - {path: [[-120mm, 10mm], [10mm, 10mm], [10mm, 110mm], [-120mm, 110mm], [-120mm, 10mm]]}   # closed, as it ends where it starts
  - {x: -60mm, y: -80mm, radius: 35mm, level: -2dB}
vents:
  - {x: 80mm, y: -70mm, count: [6, 6], spacing: 9mm, level: 6dB}
holes:
  - {x: 90mm, y: 80mm, level: -3dB, polarization: 30deg}
snr: 35dB
