# Two halls and one bridge. The zone is what examples/token_lock.py guards.
roadmap:
  undirected: true
  edges: [[W1, W], [W2, W], [W, B1], [B1, B2], [B2, E], [E, E1], [E, E2]]
zones:
  bridge: [W, B1, B2, E]
agents:
  - {name: east, start: W1, goal: E2}
  - {name: west, start: E1, goal: W2}
