# An enclosure after its strongest hole is taped over. Image both scenes, then:
#   emilens compare before after -o gain
frequency: 8GHz:12GHz:9
components: [Ex, Ey]
probe: {size: 400mm, distance: 150mm, pitch: 10mm}
holes:
  - {x: -80mm, y: 60mm, polarization: 90deg, level: -18dB}
  - {x: 70mm, y: 40mm, level: -8dB, polarization: 20deg}
  - {x: -60mm, y: -90mm, level: -16dB}
snr: 30dB
