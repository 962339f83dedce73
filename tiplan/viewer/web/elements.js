// Building the page from its data. Text is only ever set as text, never parsed.

const byId = (id) => document.getElementById(id);
const data = JSON.parse(byId("data").textContent);

function html(tag, properties, ...children) {
  const node = Object.assign(document.createElement(tag), properties);
  node.append(...children);
  return node;
}

function svg([tag, attributes, content]) {
  const node = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  if (typeof content === "string") node.textContent = content;
  else for (const child of content) node.append(svg(child));
  return node;
}

function showLegend(keys) {
  const item = ({ icon, meaning }) =>
    html("li", {}, svg(["svg", { viewBox: "-28 -12 56 24" }, [icon]]), meaning);
  byId("legend").replaceChildren(...keys.map(item));
}

/** Run an action for each key, unless the focused control has its own use for that key. */
function onKeys(actions) {
  addEventListener("keydown", (event) => {
    const action = actions[event.key];
    const taken = event.target.matches(event.key === " " ? "select, [type=checkbox]" : "select");
    if (!action || taken || event.ctrlKey || event.metaKey || event.altKey) return;
    event.preventDefault();
    action();
  });
}

document.title = byId("title").textContent = data.title;
byId("summary").textContent = data.summary;
showLegend(data.legend);
