# Three holes on three faces of a box that turns in a plane wave.
#   emilens simulate configs/aperture-three-holes.yaml -o couplings.csv
#   emilens aperture couplings.csv --outline configs/box-outline.csv -o out
frequency: 6GHz:8GHz:3
azimuth_step: 2deg
ports: 2
apertures:
  - {x: 36mm, y: 100mm, normal: 90deg}
  - {x: 100mm, y: -30mm, normal: 0deg, magnetic: [1.2, 0.3], roll: 20deg, electric: 0.2}
  - {x: -50mm, y: -100mm, normal: 270deg, magnetic: [0, 0], electric: 1}   # Its image is zero at the hole.
snr: 20dB
