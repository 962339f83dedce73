map:
  dimensions: [4, 3]
  obstacles: []
agents:
  - {name: a0, start: [0, 0], goal: [3, 2]}
  - {name: a1, start: [3, 0], goal: [0, 2]}
  - {name: a2, start: [0, 2], goal: [3, 0]}
  - {name: a3, start: [3, 2], goal: [0, 0]}
