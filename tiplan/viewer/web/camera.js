// Space: pan and zoom. The point (x, y) of the drawing is at (left + x * scale, top + y * scale).

const DRAG_PIXELS = 4;
const MOST_ZOOM = 3;
const SCENE_MARGIN = 240;

class Camera {
  /**
   * `largest` is the scale past which fitting does not enlarge a small drawing. If the whole would
   * be shown below the scale `legible`, the view opens on the first of the boxes `scenes` that
   * fits at that scale, or else on the last.
   */
  constructor({ size, largest, legible = 0, scenes = [], moved, clicked }) {
    Object.assign(this, { size, largest, moved, stage: byId("stage") });
    this.frame = () => {
      this.fit();
      if (this.scale < legible) scenes.some((scene) => this.closeIn(scene, legible));
    };
    this.frame();
    new ResizeObserver(() => {
      if (this.fitted) this.frame();
      moved();
    }).observe(this.stage);
    this.listenToPointer(clicked);
    const zoom = (factor) => () =>
      this.zoom(factor, this.stage.clientWidth / 2, this.stage.clientHeight / 2);
    byId("fit").onclick = () => {
      this.frame = this.fit;
      this.fit();
      moved();
    };
    onKeys({ "+": zoom(1.5), "=": zoom(1.5), "-": zoom(1 / 1.5), 0: byId("fit").onclick });
  }

  fit() {
    const [width, height] = this.size;
    const { clientWidth, clientHeight } = this.stage;
    this.scale = Math.min(
      this.largest,
      0.97 * Math.min(clientWidth / width, clientHeight / height),
    );
    this.smallest = this.scale / 2;
    this.left = (clientWidth - width * this.scale) / 2;
    this.top = (clientHeight - height * this.scale) / 2;
    this.fitted = true;
  }

  closeIn([left, top, right, bottom], legible) {
    const { clientWidth, clientHeight } = this.stage;
    const room = Math.min(
      clientWidth / (right - left + 2 * SCENE_MARGIN),
      clientHeight / (bottom - top + SCENE_MARGIN),
    );
    this.scale = Math.max(this.scale, Math.min(room, 1.5 * legible));
    this.left = (clientWidth - (left + right) * this.scale) / 2;
    this.top = (clientHeight - (top + bottom) * this.scale) / 2;
    return room >= legible;
  }

  pan(dx, dy) {
    this.left += dx;
    this.top += dy;
    this.fitted = false;
    this.moved();
  }

  /** The pixel (x, y) of the stage keeps showing the same point. */
  zoom(factor, x, y) {
    const scale = Math.max(this.smallest, Math.min(MOST_ZOOM * this.largest, this.scale * factor));
    const growth = scale / this.scale - 1;
    this.scale = scale;
    this.pan((this.left - x) * growth, (this.top - y) * growth);
  }

  pixelOf(event) {
    const { left, top } = this.stage.getBoundingClientRect();
    return [event.clientX - left, event.clientY - top];
  }

  pointOf(event) {
    const [x, y] = this.pixelOf(event);
    return [(x - this.left) / this.scale, (y - this.top) / this.scale];
  }

  listenToPointer(clicked) {
    let pressed = null;
    let previous = null;
    const away = (event) => [event.clientX - pressed.clientX, event.clientY - pressed.clientY];
    this.stage.onpointerdown = (event) => {
      if (!event.isPrimary || event.button !== 0) return;
      pressed = previous = event;
      this.stage.setPointerCapture(event.pointerId);
    };
    this.stage.onpointermove = (event) => {
      if (!pressed || !event.isPrimary) return;
      if (previous === pressed && Math.hypot(...away(event)) < DRAG_PIXELS) return;
      this.pan(event.clientX - previous.clientX, event.clientY - previous.clientY);
      previous = event;
    };
    this.stage.onpointerup = (event) => {
      if (pressed && previous === pressed) clicked(...this.pointOf(event));
      pressed = null;
    };
    this.stage.onpointercancel = () => (pressed = null);
    this.stage.onwheel = (event) => {
      event.preventDefault();
      this.zoom(Math.exp(-event.deltaY / (event.deltaMode ? 15 : 400)), ...this.pixelOf(event));
    };
  }
}
