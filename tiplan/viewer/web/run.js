// The page of a run or a plan.

const CLICK_PIXELS = 10;
const LAYERS = ["ground", "remarks"];

const run = await Run.load();
const number = new Intl.NumberFormat("en").format;
let selected = null;

function show() {
  const step = Math.floor(player.time);
  const agents = run.agentsAt(player.time);
  painter.paint({
    agents,
    selected: agents[selected],
    route: selected === null ? [] : run.routeAhead(selected, step),
    stuck: step === data.last ? data.stuck.map((agent) => agents[agent]) : [],
    heat: byId("heat").checked,
    goals: byId("goals").checked,
  });
  // The scenery is drawn at 100 units to a cell.
  const transform = `translate(${camera.left} ${camera.top}) scale(${camera.scale / 100})`;
  for (const id of LAYERS) byId(id).firstChild.setAttribute("transform", transform);
  const count = ({ name }, style) =>
    `${number(agents.filter((agent) => agent.style === style).length)} ${name}`;
  const timestep = Math.min(step * data.every, data.timesteps);
  byId("position").textContent = `Timestep ${number(timestep)} of ${number(data.timesteps)}`;
  byId("counts").textContent = data.styles.map(count).join(", ");
  byId("selection").textContent = selected === null ? "" : describe(agents[selected]);
}

function describe({ name, node, goal }) {
  return `${name} is at ${run.nodeName(node)}; its goal is ${run.nodeName(goal)}`;
}

function selectAt(x, y) {
  const distances = run.agentsAt(player.time).map((agent) => Math.hypot(agent.x - x, agent.y - y));
  const least = distances.reduce((a, b) => Math.min(a, b));
  const isHit = least < Math.max(0.5, CLICK_PIXELS / camera.scale);
  selected = isHit ? distances.indexOf(least) : null;
  show();
}

function pointAt(event) {
  const node = event.buttons ? -1 : run.nodeAt(...camera.pointOf(event));
  byId("pointed").textContent =
    node < 0 ? "" : `Timesteps waited at ${run.nodeName(node)}: ${number(run.waits.at(node, 0))}`;
}

function showLayers() {
  showLegend(byId("heat").checked ? data.heatLegend : data.legend);
  show();
}

function markLastArrival() {
  const frame = Math.ceil(data.lastArrival / data.every);
  const who = data.stuck.length < data.agents.length ? "The stuck agents' arrivals" : "Arrivals";
  Object.assign(byId("loop"), { hidden: false, textContent: "stuck" });
  byId("loop").style.width = `calc((100% - 16px) * ${1 - frame / data.last})`;
  const button = Object.assign(byId("onset"), { hidden: false });
  button.textContent = `${who} stop at ${number(data.lastArrival)}`;
  button.onclick = () => player.stopAt(frame);
}

for (const id of LAYERS) for (const shape of data[id]) byId(id).firstChild.append(svg(shape));
byId("ground").classList.toggle("over", !data.nodes);
if (data.lastArrival !== null) markLastArrival();
const camera = new Camera({ size: data.size, largest: 100, moved: show, clicked: selectAt });
const painter = new Painter(run, camera);
const player = new Player({ last: data.last, stepsPerSecond: data.last < 60 ? 2 : 8, show });
byId("stage").addEventListener("pointermove", pointAt);
Object.assign(byId("heat"), { checked: data.showHeat, onchange: showLayers });
Object.assign(byId("goals"), { checked: data.showGoals, onchange: showLayers });
onKeys({ h: () => byId("heat").click(), g: () => byId("goals").click() });
player.stopAt(data.start);
showLayers();
