# An enclosure before its strongest hole is taped over. Image both scenes, then:
#   emilens compare before after -o gain
frequency: 8GHz:12GHz:9
components: [Ex, Ey]
probe: {size: 400mm, distance: 150mm, pitch: 10mm}
holes:
  - {x: -80mm, y: 60mm, polarization: 90deg}
  - {x: 70mm, y: 40mm, level: -8dB, polarization: 20deg}
  - {x: 10mm, y: -70mm, level: -11dB, polarization: 120deg}
snr: 30dB
