map:
  dimensions: [5, 4]
  obstacles: []
agents:
  - {name: a0, start: [0, 0], goal: [4, 3]}
  - {name: a1, start: [4, 0], goal: [0, 3]}
  - {name: a2, start: [0, 3], goal: [4, 0]}
  - {name: a3, start: [4, 3], goal: [0, 0]}
