# The case of "Electric Cleanliness Algorithm based on Multi-Unit Interaction and Reallocation".
#   emilens place configs/place-four-units.yaml -o out
# The positions and rotations are that paper's Table 5. Only --evaluate uses them.
hull: {size: [2.5m, 2.5m, 3m]}
sensors:
  - {name: Sensor, position: [3.318m, 0m, 0.75m], size: 0.2m, boom_root: [1.25m, 0m, 1.5m]}
units:
  - name: Unit 1
    size: [0.4m, 0.4m, 0.2m]
    dipoles: [{electric: [-31fCm, -38.5fCm, -71fCm], offset: [10mm, 0mm, 0mm]}]
    position: [0.4316m, -0.9347m, -0.3644m]
    rotation: [0deg, 0deg, 0deg]   # About x, y and z.
  - name: Unit 2
    size: [0.2m, 0.25m, 0.3m]
    dipoles: [{electric: [-42.7fCm, 26.6fCm, 17.7fCm], offset: [0mm, 5mm, 0mm]}]
    position: [0.0994m, -1.0306m, 0.2703m]
    rotation: [270deg, 90deg, 185.54deg]
  - name: Unit 3
    size: [0.4m, 0.1m, 0.1m]
    dipoles: [{electric: [-12.6fCm, 45.3fCm, -94.1fCm], offset: [0mm, 0mm, -30mm]}]
    position: [0.0549m, -0.0971m, 0.1778m]
    rotation: [90deg, 90deg, 343.29deg]
  - name: Unit 4
    size: [0.3m, 0.3m, 0.2m]
    dipoles: [{electric: [10.1fCm, -27.3fCm, 170fCm], offset: [0mm, 10mm, 10mm]}]
    position: [-0.9632m, -0.9373m, -0.1472m]
    rotation: [90deg, 0deg, 359deg]
errors: {position: 1mm, angle: 0.5deg, moment: 1%, trials: 1000}
