// The page of a site with no run.

const POINTING_PIXELS = 14;

function aim() {
  const { left, top, scale } = camera;
  byId("world").setAttribute("transform", `translate(${left} ${top}) scale(${scale})`);
}

function nameAt(x, y) {
  const distance = ([, nodeX, nodeY]) => Math.hypot(nodeX - x, nodeY - y) * camera.scale;
  const near = data.nodes.filter((node) => distance(node) < POINTING_PIXELS);
  if (near.length) byId("position").textContent = near.map(([name]) => name).join("; ");
}

for (const shape of data.backdrop) byId("world").append(svg(shape));
const camera = new Camera({ size: data.size, largest: 1.5, moved: aim, clicked: nameAt });
byId("stage").addEventListener("pointermove", (event) => nameAt(...camera.pointOf(event)));
aim();
