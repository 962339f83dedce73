map:
  dimensions: [4, 2]
  obstacles: []
agents:
  - {name: a0, start: [0, 0], goal: [3, 1]}
  - {name: a1, start: [3, 0], goal: [0, 1]}
  - {name: a2, start: [0, 1], goal: [3, 0]}
  - {name: a3, start: [3, 1], goal: [0, 0]}
