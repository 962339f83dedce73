# The smallest instance that violates dominant-progress, the paper's Lemma 3.
roadmap:
  undirected: true
  edges: [[v0, v1], [v0, v2], [v0, v3], [v1, v2], [v2, v3]]
agents:
  - {name: a0, start: v0, goal: v2}
  - {name: a1, start: v1, goal: v3}
