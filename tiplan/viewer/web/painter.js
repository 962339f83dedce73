// Drawing a run on a canvas, in units of one cell.

const AGENT_RADIUS = 0.38;
const PIXELS_FOR_OUTLINES = 7;
const PIXELS_FOR_NAMES = 22;

/** An arrowhead in the middle of a lane. */
function chevron([[x, y], [endX, endY]], size) {
  const share = size / Math.hypot(endX - x, endY - y);
  const [dx, dy] = [share * (endX - x), share * (endY - y)];
  const [tipX, tipY] = [(x + endX + dx) / 2, (y + endY + dy) / 2];
  return [
    [tipX - dx - dy, tipY - dy + dx],
    [tipX, tipY],
    [tipX - dx + dy, tipY - dy - dx],
  ];
}

class Painter {
  constructor(run, camera) {
    this.canvas = document.querySelector("canvas");
    Object.assign(this, { run, camera, pen: this.canvas.getContext("2d"), floors: new Map() });
  }

  paint({ agents, selected, route, stuck, heat, goals }) {
    this.clear();
    if (data.nodes) this.roadmap(heat);
    else this.grid(heat);
    if (goals) this.goals(agents, selected, heat);
    if (selected) this.route(selected, route);
    for (const agent of stuck) this.ring(agent, data.colours.stuck, 4);
    if (heat) this.dots(agents);
    else this.agents(agents);
    if (selected) this.ring(selected, data.colours.ink, 2.5);
  }

  clear() {
    const { canvas, pen, camera } = this;
    const width = Math.round(canvas.clientWidth * devicePixelRatio);
    const height = Math.round(canvas.clientHeight * devicePixelRatio);
    if (canvas.width !== width || canvas.height !== height)
      Object.assign(canvas, { width, height });
    pen.resetTransform();
    pen.clearRect(0, 0, width, height);
    pen.scale(devicePixelRatio, devicePixelRatio);
    pen.transform(camera.scale, 0, 0, camera.scale, camera.left, camera.top);
    Object.assign(pen, { textAlign: "center", textBaseline: "middle", lineJoin: "round" });
  }

  nodeColour(node, heat) {
    return (heat && data.colours.heat[this.run.waits.at(node, 1)]) || data.colours.floor;
  }

  grid(heat) {
    if (!this.floors.has(heat)) this.floors.set(heat, this.floor(heat));
    this.pen.imageSmoothingEnabled = this.camera.scale < 1;
    this.pen.drawImage(this.floors.get(heat), 0, 0);
    if (this.camera.scale < PIXELS_FOR_NAMES) return;
    const [width, height] = data.size;
    const lines = [];
    for (let x = 0; x <= width; x++)
      lines.push([
        [x, 0],
        [x, height],
      ]);
    for (let y = 0; y <= height; y++)
      lines.push([
        [0, y],
        [width, y],
      ]);
    this.lines(lines, data.colours.edge, 1 / this.camera.scale);
  }

  /** The grid as an image with one pixel for each cell. */
  floor(heat) {
    const [width, height] = data.size;
    const image = html("canvas", { width, height });
    const pen = image.getContext("2d");
    pen.fillStyle = data.colours.wall;
    pen.fillRect(0, 0, width, height);
    for (let node = 0; node < this.run.nodeCount; node++) {
      pen.fillStyle = this.nodeColour(node, heat);
      pen.fillRect(...this.run.place(node).map(Math.floor), 1, 1);
    }
    return image;
  }

  roadmap(heat) {
    const { run } = this;
    const { edge, wall, paper, ink } = data.colours;
    const segments = (table) =>
      Array.from({ length: table.rows }, (_, row) => [0, 1].map((k) => run.place(table.at(row, k))));
    this.edges ??= segments(run.edges);
    this.oneWay ??= segments(run.oneWay);
    this.stations ??= new Set(data.stations);
    this.parking ??= new Set(data.parking);
    const pixel = 1 / this.camera.scale;
    this.lines(this.edges, edge, Math.max(0.04, 1.5 * pixel));
    const size = Math.max(0.12, 3 * pixel);
    const chevrons = this.oneWay.map((lane) => chevron(lane, size));
    this.lines(chevrons, wall, size / 2);
    for (let node = 0; heat && node < run.nodeCount; node++) {
      const radius = Math.max(0.5, 6 * pixel);
      if (run.waits.at(node, 0)) this.disc(...run.place(node), radius, this.nodeColour(node, heat));
    }
    data.nodes.forEach((name, node) => {
      const [x, y] = run.place(node);
      const [isStation, isParking] = [this.stations.has(node), this.parking.has(node)];
      const radius = Math.max(0.2, 3.5 * pixel);
      if (isStation || isParking) this.disc(x, y, radius, paper, isStation ? ink : edge, 1.5 * pixel);
      else if (!heat || !run.waits.at(node, 0)) this.disc(x, y, 0.14, data.colours.floor, wall, 0.02);
      if (isParking) this.label("P", x, y, data.colours.parking, 1.5 * radius);
      // Stations' names are among the remarks, above the canvas.
      if (!data.stations) this.label(name, x, y + 0.7, ink, Math.max(0.26, 10 * pixel), 4);
    });
  }

  /** A goal that several share gives only their number. */
  goals(agents, selected, heat) {
    const leads = agents.map(({ x, y, goal }) => [[x, y], this.run.place(goal)]);
    this.lines(leads, data.colours.lead, 1.5 / this.camera.scale);
    const names = new Map(agents.map(({ goal }) => [goal, []]));
    for (const { name, goal } of agents) names.get(goal).push(name);
    names.delete(selected?.goal); // It is drawn with the route.
    for (const [goal, all] of names) {
      const name = heat ? "" : all.length > 1 ? `×${all.length}` : all[0];
      this.goal({ name, goal }, data.colours.goal);
    }
  }

  goal({ name, goal }, colour) {
    const [x, y] = this.run.place(goal);
    this.pen.strokeStyle = colour;
    this.pen.lineWidth = Math.max(0.04, 1 / this.camera.scale);
    this.pen.strokeRect(x - 0.44, y - 0.44, 0.88, 0.88);
    const isCovered = name && data.nodes && this.camera.scale >= PIXELS_FOR_NAMES;
    if (isCovered) this.disc(x, y, 0.3, data.colours.paper);
    this.label(name, x, y, data.colours.ink);
  }

  route(agent, nodes) {
    const points = [[agent.x, agent.y], ...nodes.map((node) => this.run.place(node))];
    this.lines([points], data.colours.ink, Math.max(0.06, 1.5 / this.camera.scale));
    this.goal(agent, data.colours.ink);
  }

  agents(agents) {
    const small = this.camera.scale < PIXELS_FOR_OUTLINES;
    const radius = Math.max(AGENT_RADIUS, (data.stations ? 5 : 2) / this.camera.scale);
    for (const { name, x, y, style } of agents) {
      const { fill, stroke, ink } = data.styles[style];
      // From afar an outline would hide the fill, and a hollow agent would vanish.
      if (small) this.disc(x, y, radius, style === ON_GOAL ? stroke : fill);
      else this.disc(x, y, radius, fill, stroke, 0.07);
      this.label(name, x, y, ink);
    }
  }

  /** Small enough to let the heat map show. */
  dots(agents) {
    for (const { x, y } of agents) this.disc(x, y, 0.16, data.styles[MOVING].fill);
  }

  ring({ x, y }, colour, pixels) {
    const { scale } = this.camera;
    this.disc(x, y, Math.max(0.52, 7 / scale), "transparent", colour, pixels / scale);
  }

  lines(polylines, colour, width) {
    const { pen } = this;
    pen.beginPath();
    for (const points of polylines) {
      pen.moveTo(...points[0]);
      for (const point of points.slice(1)) pen.lineTo(...point);
    }
    Object.assign(pen, { strokeStyle: colour, lineWidth: width }).stroke();
  }

  disc(x, y, radius, fill, stroke = null, width = 0) {
    if (!this.inSight(x, y)) return;
    const { pen } = this;
    pen.beginPath();
    pen.arc(x, y, radius, 0, 2 * Math.PI);
    pen.fillStyle = fill;
    pen.fill();
    if (stroke) Object.assign(pen, { strokeStyle: stroke, lineWidth: width }).stroke();
  }

  label(text, x, y, colour, size = 0.32, width = 1.8 * AGENT_RADIUS) {
    const { pen, camera } = this;
    if (camera.scale < PIXELS_FOR_NAMES || !this.inSight(x, y)) return;
    // Browsers round tiny font sizes, so text is set in pixels.
    pen.save();
    pen.translate(x, y);
    pen.scale(1 / camera.scale, 1 / camera.scale);
    pen.font = `${size * camera.scale}px sans-serif`;
    pen.fillStyle = colour;
    pen.fillText(text, 0, 0, width * camera.scale);
    pen.restore();
  }

  inSight(x, y) {
    const { left, top, scale } = this.camera;
    const within = (pixel, extent) => pixel > -scale && pixel < extent / devicePixelRatio + scale;
    return (
      within(left + x * scale, this.canvas.width) && within(top + y * scale, this.canvas.height)
    );
  }
}
