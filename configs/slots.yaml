# Two slots and a hole, in both polarizations.
#   emilens simulate configs/slots.yaml -o scan.h5 && emilens image scan.h5 -o out
frequency: 8GHz:12GHz:5   # first:last:count
components: [Ex, Ey]
probe: {size: 420mm, distance: 150mm, pitch: 8mm}
slots:
  - {x: -30mm, y: 70mm, length: 120mm, angle: 0deg}
  - {x: 30mm, y: -50mm, length: 130mm, angle: 40deg, level: -3dB}
holes:
  - {x: -90mm, y: -80mm, level: -6dB, polarization: 30deg}
snr: 35dB
