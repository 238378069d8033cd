# A VNA drives the device from port 1, and reads the probe on port 2.
#   emilens acquire configs/acquire-vna.yaml --virtual -o scan && emilens image scan/scan.h5 -o out
# For a real bench, fill in both addresses, make origin, travel and keep_out those of your machine, and try --dry-run.
instrument:
  kind: vna
  # address: tcp://HOST:5025
  frequency: 8GHz:12GHz:11
  bandwidth: 10kHz
  power: -10dBm
scanner:
  kind: grbl
  # address: serial:///dev/ttyUSB0
  home: true
  speed: 100mm/s
  settle: 0s
  # The scan's centre on the surface, in machine coordinates. Homing leaves z at -1mm, which is 150mm above it.
  origin: [-250mm, -250mm, -151mm]
  travel: {x: -200mm:200mm, y: -200mm:200mm}
  keep_out:
    - {name: fixture, x: 160mm:200mm, y: -200mm:-150mm}
scan:
  size: 288mm
  pitch: 12mm
  distance: 150mm
  component: Ey
  drift: {every: 100}   # Revisits the middle point, and removes the change.
virtual:
  habits: {speedup: 40, reset_on_open: always, boots_locked: true}
  family: keysight-pna
  holes:
    - {x: -50mm, y: 40mm}
    - {x: 60mm, y: 20mm, level: -4dB}
    - {x: 0mm, y: -60mm, level: -9dB}
  snr: 35dB
  drift: {level: 0.3dB, phase: 20deg}
# Under `virtual`, `habits` gives the simulated devices the ways of real ones:
#   A controller   reset_on_open (never, after-hang-up, always), boot_time, bootloader, switches, top_speed,
#                  homing_speed, and speedup, by which it outruns real time
#   GRBL           dialect (grblhal, grbl-0.9), boots_locked, releases_motors, braking_time, feed_override
#   Marlin         dialect (marlin, klipper, prusa), homing_lift, work_shift, bed_slope, levels_after_homing,
#                  quick_home, home_position
#   An instrument  left_over, sweep_time, fixed_rate, segments, z_series, psa
# `fault: {kind: alarm, at: 5}` makes one fail, and `persists: true` keeps it failing. A wrong kind lists the others.
