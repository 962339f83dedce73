// The page of a counterexample: the drawing, the table of agents and the list of activations.

const CLICK_RADIUS = 40;
const LEGIBLE_PIXELS = 7;

let step = null;
let state = [];
let selected = data.selected;

function draw(layer, marks) {
  byId(layer).replaceChildren(...marks.map((mark) => svg(data.marks[mark])));
}

/** Each agent's row after so many activations. */
function rowsAt(index) {
  const latest = [];
  for (const frame of data.frames.slice(0, index + 1))
    for (const row of frame.rows) latest[row.agent] = row;
  return latest;
}

function select(agent) {
  selected = agent;
  byId("selection").textContent = `Selected: ${data.agents[agent].name}`;
  draw("members", state[agent].members);
  rows.forEach((row, other) => row.classList.toggle("selected", other === agent));
}

function agentRow({ name, colour }, agent) {
  const heading = html("th", { scope: "row" }, html("button", {}, name));
  heading.style.borderLeftColor = colour;
  const cells = data.fields.map(() => html("td", {}));
  return html("tr", { onclick: () => select(agent) }, heading, ...cells);
}

function fillRow(row, values, before) {
  values.forEach((value, field) => {
    const cell = row.cells[field + 1];
    cell.textContent = value;
    cell.classList.toggle("changed", value !== before[field]);
  });
}

function logEntry({ sentence }, index) {
  const onclick = () => player.stopAt(index);
  const className = mainSteps.has(index) || !data.mainSteps ? "" : "minor";
  return html("li", { className }, html("button", { onclick, tabIndex: -1 }, html("b", {}, index), sentence));
}

function markLoop() {
  entries[data.loop].after(html("li", { className: "repeats" }, "From here on the run repeats"));
  byId("loop").hidden = false;
  byId("loop").style.width = `calc((100% - 16px) * ${1 - data.loop / data.last})`;
}

function markOnset() {
  entries[data.onset].className = "onset";
  entries[data.onset].prepend(html("p", {}, "Here it goes wrong"));
  const button = Object.assign(byId("onset"), { hidden: false });
  button.textContent = `Goes wrong at ${data.onset}`;
  button.onclick = () => player.stopAt(data.onset);
}

function offerMainSteps() {
  byId("filter").hidden = false;
  byId("main").onchange = () => {
    byId("log").classList.toggle("main", byId("main").checked);
    reveal(entries[step]);
  };
  byId("log").classList.add("main");
}

/** Not scrollIntoView, which would scroll a notebook around the page as well. */
function reveal(entry) {
  const log = byId("log");
  const lowest = entry.offsetTop + entry.offsetHeight - log.clientHeight;
  log.scrollTop = Math.min(entry.offsetTop, Math.max(log.scrollTop, lowest));
}

function show(time) {
  if (Math.floor(time) === step) return;
  entries[step]?.removeAttribute("aria-current");
  step = Math.floor(time);
  const frame = data.frames[step];
  draw("underlay", frame.underlay);
  const before = rowsAt(Math.max(step - 1, 0));
  state = rowsAt(step);
  const behind = state.flatMap((row) => row.figures);
  draw("figures", [...behind, ...frame.foreground, ...frame.accents]);
  byId("position").textContent = frame.position;
  byId("sentence").textContent = frame.sentence;
  rows.forEach((row, agent) => fillRow(row, state[agent].cells, before[agent].cells));
  select(selected);
  entries[step].setAttribute("aria-current", "step");
  reveal(entries[step]);
}

function selectAt(x, y) {
  const discs = [...byId("figures").querySelectorAll(".agent > circle")];
  const isHit = ({ cx, cy }) =>
    Math.hypot(cx.baseVal.value - x, cy.baseVal.value - y) < CLICK_RADIUS;
  const inOrderDrawn = [...data.bystanders, ...[...data.front].sort((a, b) => a - b)];
  if (discs.some(isHit)) select(inOrderDrawn[discs.findIndex(isHit)]);
}

function aim() {
  const { left, top, scale } = camera;
  byId("world").setAttribute("transform", `translate(${left} ${top}) scale(${scale})`);
  // While part of the drawing is out of sight, a small map shows where the rest is.
  const [width, height] = [camera.stage.clientWidth / scale, camera.stage.clientHeight / scale];
  const sight = { x: -left / scale, y: -top / scale, width, height };
  for (const [name, value] of Object.entries(sight)) byId("sight").setAttribute(name, value);
  byId("overview").classList.toggle("needless", width >= data.size[0] && height >= data.size[1]);
}

const mainSteps = new Set(data.mainSteps);
const rows = data.agents.map(agentRow);
const entries = data.frames.map(logEntry);
const columns = ["agent", ...data.fields];
byId("columns").append(...columns.map((name) => html("th", {}, name.replaceAll("_", " "))));
byId("agents").append(...new Set([...data.front.map((agent) => rows[agent]), ...rows]));
for (const entry of entries) byId("log").append(entry);
for (const shape of data.backdrop) byId("backdrop").append(svg(shape));
if (data.loop !== null) markLoop();
if (data.onset) markOnset();
if (data.mainSteps) offerMainSteps();
byId("overview").setAttribute("viewBox", `0 0 ${data.size.join(" ")}`);
byId("overview").prepend(svg(data.lanes));

const camera = new Camera({
  size: data.size,
  largest: 1.3,
  legible: LEGIBLE_PIXELS / data.textSize,
  scenes: data.scenes,
  moved: aim,
  clicked: selectAt,
});
const player = new Player({
  last: data.last,
  loop: data.loop,
  stepsPerSecond: 1.5,
  show,
  skips: (index) => byId("main").checked && entries[index].className === "minor",
});
player.stopAt(data.start);
