# Twenty invented units with magnetic moments, and two magnetometers on one boom.
#   emilens place configs/place-twenty-units.yaml -o out
hull: {size: [2.4m, 2.4m, 2.8m]}
sensors:
  - {name: Outboard, position: [5.2m, 0m, 1m], size: 0.15m, limit: 0.01nT}
  - {name: Inboard, position: [3.7m, 0m, 1m], size: 0.15m, limit: 0.05nT}
keep_out:
  - {name: Tank, centre: [0m, 0m, -0.5m], radius: 0.45m}
constraints:
  - {between: [Power unit, Battery], greatest: 0.8m}
  - {between: [Wheel A, Wheel B], least: 0.6m, relative_turn: 90deg}
  - {unit: Star tracker, wall: +z, greatest: 0.3m}
units:
  - name: Computer
    size: [170mm, 190mm, 130mm]
    dipoles: [{magnetic: [-21mAm2, -112mAm2, 17mAm2]}]
  - name: Power unit
    size: [270mm, 190mm, 110mm]
    dipoles: [{magnetic: [11mAm2, 22mAm2, 122mAm2]}]
  - name: Battery
    size: [180mm, 150mm, 130mm]
    mounting: upright
    dipoles: [{magnetic: [-18mAm2, 239mAm2, 141mAm2]}]
  - name: Transponder
    size: [180mm, 180mm, 160mm]
    dipoles: [{magnetic: [23mAm2, 42mAm2, 71mAm2]}]
  - name: Amplifier
    size: [210mm, 120mm, 290mm]
    dipoles: [{magnetic: [-52mAm2, 85mAm2, 1mAm2]}]
  - name: Wheel A
    size: [180mm, 120mm, 270mm]
    permeability: 50
    dipoles: [{magnetic: [75mAm2, 6mAm2, -10mAm2]}]
  - name: Wheel B
    size: [190mm, 280mm, 190mm]
    permeability: 50
    dipoles: [{magnetic: [69mAm2, -97mAm2, -116mAm2]}]
  - name: Wheel C
    size: [230mm, 240mm, 150mm]
    permeability: 50
    dipoles: [{magnetic: [70mAm2, 8mAm2, 77mAm2]}]
  - name: Wheel D
    size: [110mm, 120mm, 110mm]
    permeability: 50
    dipoles: [{magnetic: [-336mAm2, 80mAm2, -143mAm2]}]
  - name: Star tracker
    size: [200mm, 140mm, 160mm]
    dipoles: [{magnetic: [-17mAm2, 202mAm2, 90mAm2]}]
  - name: Gyroscope
    size: [240mm, 180mm, 150mm]
    dipoles: [{magnetic: [-102mAm2, 130mAm2, -55mAm2]}]
  - name: Memory
    size: [200mm, 130mm, 110mm]
    dipoles: [{magnetic: [115mAm2, -21mAm2, -78mAm2]}]
  - name: Valve 1
    size: [280mm, 290mm, 170mm]
    permeability: 50
    dipoles: [{magnetic: [168mAm2, 162mAm2, -6mAm2]}]
  - name: Valve 2
    size: [210mm, 120mm, 190mm]
    permeability: 50
    dipoles: [{magnetic: [22mAm2, -24mAm2, -252mAm2]}]
  - name: Array drive
    size: [100mm, 200mm, 190mm]
    dipoles: [{magnetic: [-25mAm2, 52mAm2, -115mAm2]}]
  - name: Heater unit
    size: [290mm, 120mm, 190mm]
    dipoles: [{magnetic: [-162mAm2, -157mAm2, -143mAm2]}]
  - name: Camera
    size: [190mm, 140mm, 180mm]
    fixed: true
    position: [-1m, 0m, 0.8m]
    dipoles: [{magnetic: [-188mAm2, 173mAm2, -7mAm2]}]
  - name: Spectrometer
    size: [110mm, 240mm, 150mm]
    dipoles: [{magnetic: [12mAm2, -120mAm2, 135mAm2]}]
  - name: Cooler
    size: [190mm, 280mm, 130mm]
    dipoles: [{magnetic: [-63mAm2, 25mAm2, 43mAm2]}]
  - name: Switch
    size: [110mm, 110mm, 150mm]
    dipoles: [{magnetic: [-25mAm2, -219mAm2, -150mAm2]}]
