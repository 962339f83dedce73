# The paper's second small benchmark: three pairs swap sides over three bridges.
map:
  dimensions: [6, 5]
  obstacles: [[2, 1], [3, 1], [2, 3], [3, 3]]
agents:
  - {name: a0, start: [0, 0], goal: [5, 0]}
  - {name: a1, start: [5, 0], goal: [0, 0]}
  - {name: a2, start: [5, 2], goal: [0, 2]}
  - {name: a3, start: [0, 2], goal: [5, 2]}
  - {name: a4, start: [5, 4], goal: [0, 4]}
  - {name: a5, start: [0, 4], goal: [5, 4]}
