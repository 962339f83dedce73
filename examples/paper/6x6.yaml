# The paper's first small benchmark: eight agents cross an open grid.
map:
  dimensions: [6, 6]
  obstacles: []
agents:
  - {name: a0, start: [0, 2], goal: [5, 2]}
  - {name: a1, start: [0, 4], goal: [5, 4]}
  - {name: a2, start: [2, 5], goal: [2, 0]}
  - {name: a3, start: [4, 5], goal: [4, 0]}
  - {name: a4, start: [5, 3], goal: [0, 3]}
  - {name: a5, start: [5, 1], goal: [0, 1]}
  - {name: a6, start: [3, 0], goal: [3, 5]}
  - {name: a7, start: [1, 0], goal: [1, 5]}
