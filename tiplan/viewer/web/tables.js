// The numbers behind a run: where each agent is, where it is going, and what it is doing.

const MOVING = 0;
const WAITING = 1;
const ON_GOAL = 2;

/** A table comes as deflated differences between its rows. */
async function unpack({ columns, deflated }) {
  const bytes = Uint8Array.from(atob(deflated), (letter) => letter.charCodeAt(0));
  const stream = new Response(bytes).body.pipeThrough(new DecompressionStream("deflate"));
  const cells = new Int32Array(await new Response(stream).arrayBuffer());
  for (let index = columns; index < cells.length; index++) cells[index] += cells[index - columns];
  const rows = cells.length / columns;
  // The last row holds for ever after.
  return { rows, at: (row, column) => cells[Math.min(row, rows - 1) * columns + column] };
}

class Run {
  static async load() {
    const run = new Run();
    for (const [name, table] of Object.entries(data.tables)) run[name] = await unpack(table);
    return run;
  }

  get nodeCount() {
    return this.waits.rows;
  }

  /** A cell of a grid is the unit square around its place. */
  place(node) {
    return [this.hundredths.at(node, 0) / 100 + 0.5, this.hundredths.at(node, 1) / 100 + 0.5];
  }

  nodeName(node) {
    if (node >= this.nodeCount) return "a point on a lane";
    return data.nodes?.[node] ?? `(${this.place(node).map(Math.floor)})`;
  }

  agentsAt(time) {
    const step = Math.floor(time);
    const share = data.every === 1 ? time - step : 0; // Or agents would glide through walls.
    return data.agents.map((name, agent) => {
      const [node, next] = [this.positions.at(step, agent), this.positions.at(step + 1, agent)];
      const [[x, y], [nextX, nextY]] = [this.place(node), this.place(next)];
      const goal = this.goals.at(step, agent);
      // Nothing is known past the end, so there the last timestep tells who is under way.
      const wasMoving = node !== goal && node !== this.positions.at(Math.max(step - 1, 0), agent);
      const isMoving = step < data.last ? node !== next : wasMoving;
      const style = isMoving ? MOVING : node === goal ? ON_GOAL : WAITING;
      return { name, node, goal, style, x: x + share * (nextX - x), y: y + share * (nextY - y) };
    });
  }

  /** The nodes that the agent visits after this step, until it gets another goal. */
  routeAhead(agent, step) {
    const route = [];
    const goal = this.goals.at(step, agent);
    for (let time = step; time < data.last && this.goals.at(time, agent) === goal; time++) {
      route.push(this.positions.at(time + 1, agent));
    }
    return route;
  }

  /** The node whose unit square holds the point, or -1. */
  nodeAt(x, y) {
    for (let node = 0; node < this.nodeCount; node++) {
      const [nodeX, nodeY] = this.place(node);
      if (Math.abs(nodeX - x) <= 0.5 && Math.abs(nodeY - y) <= 0.5) return node;
    }
    return -1;
  }
}
