// The page of a counterexample: the drawing, the table of agents and the list of activations.

const CLICK_RADIUS = 40;

let step = null;
let selected = data.selected;

function draw(layer, marks) {
  byId(layer).replaceChildren(...marks.map((mark) => svg(data.marks[mark])));
}

function select(agent) {
  selected = agent;
  byId("selection").textContent = `Selected: ${data.agents[agent].name}`;
  draw("members", data.rows[data.frames[step].rows[agent]].members);
  rows.forEach((row, other) => row.classList.toggle("selected", other === agent));
}

function agentRow({ name, goal, colour }, agent) {
  const heading = html("th", { scope: "row" }, html("button", {}, name));
  heading.style.borderLeftColor = colour;
  const cells = [goal, ...data.fields].map((text) => html("td", {}, text));
  return html("tr", { onclick: () => select(agent) }, heading, ...cells);
}

function fillRow(row, agent) {
  const valuesAt = (index) => data.rows[data.frames[index].rows[agent]].cells;
  const before = valuesAt(Math.max(step - 1, 0));
  valuesAt(step).forEach((value, field) => {
    const cell = row.cells[field + 2];
    cell.textContent = value;
    cell.classList.toggle("changed", value !== before[field]);
  });
}

function logEntry({ sentence }, index) {
  const onclick = () => player.stopAt(index);
  return html("li", {}, html("button", { onclick, tabIndex: -1 }, html("b", {}, index), sentence));
}

function markLoop() {
  entries[data.loop].after(html("li", { className: "repeats" }, "From here on the run repeats"));
  byId("loop").hidden = false;
  byId("loop").style.width = `calc((100% - 16px) * ${1 - data.loop / data.last})`;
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
  draw("figures", frame.figures);
  byId("position").textContent = frame.position;
  byId("sentence").textContent = frame.sentence;
  rows.forEach(fillRow);
  select(selected);
  entries[step].setAttribute("aria-current", "step");
  reveal(entries[step]);
}

function selectAt(x, y) {
  const discs = [...byId("figures").querySelectorAll(".agent > circle")];
  const isHit = ({ cx, cy }) =>
    Math.hypot(cx.baseVal.value - x, cy.baseVal.value - y) < CLICK_RADIUS;
  if (discs.some(isHit)) select(discs.findIndex(isHit));
}

function aim() {
  const { left, top, scale } = camera;
  byId("world").setAttribute("transform", `translate(${left} ${top}) scale(${scale})`);
}

const rows = data.agents.map(agentRow);
const entries = data.frames.map(logEntry);
const columns = ["agent", "goal", ...data.fields];
byId("columns").append(...columns.map((name) => html("th", {}, name.replaceAll("_", " "))));
byId("agents").append(...rows);
for (const entry of entries) byId("log").append(entry);
for (const shape of data.backdrop) byId("backdrop").append(svg(shape));
if (data.loop !== null) markLoop();

const camera = new Camera({ size: data.size, largest: 1.3, moved: aim, clicked: selectAt });
const player = new Player({ last: data.last, loop: data.loop, stepsPerSecond: 1.5, show });
player.stopAt(data.start);
