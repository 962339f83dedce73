// Time: play, step and scrub, by mouse and by keyboard.

class Player {
  /** `show` is told the time, which lies between steps during play. Stepping passes `skips`. */
  constructor({ last, loop = null, stepsPerSecond, show, skips = () => false }) {
    Object.assign(this, { last, loop, stepsPerSecond, show, skips, time: 0, request: null });
    byId("scrub").max = last;
    byId("scrub").oninput = (event) => this.stopAt(Number(event.target.value));
    const controls = [
      ["first", "Home", () => this.stopAt(0)],
      ["back", "ArrowLeft", () => this.stepFrom(Math.ceil(this.time), -1)],
      ["play", " ", () => (this.request === null ? this.play() : this.stopAt(this.time))],
      ["next", "ArrowRight", () => this.stepFrom(Math.floor(this.time), 1)],
      ["end", "End", () => this.stopAt(last)],
    ];
    for (const [id, key, action] of controls) {
      byId(id).onclick = action;
      onKeys({ [key]: action });
    }
  }

  stepFrom(step, direction) {
    do step += direction;
    while (step > 0 && step < this.last && this.skips(step));
    this.stopAt(step);
  }

  stopAt(time) {
    cancelAnimationFrame(this.request);
    this.request = null;
    byId("play").textContent = "Play";
    this.moveTo(Math.max(0, Math.min(this.last, Math.floor(time))));
  }

  play() {
    byId("play").textContent = "Pause";
    if (this.time >= this.last) this.moveTo(0);
    let before = null;
    const tick = (now) => {
      // A hidden tab gets no frames, and must not leap ahead when it comes back.
      const seconds = Math.min((now - (before ?? now)) / 1000, 0.25);
      before = now;
      this.request = requestAnimationFrame(tick);
      this.advance(seconds * this.stepsPerSecond * Number(byId("speed").value));
    };
    this.request = requestAnimationFrame(tick);
  }

  advance(steps) {
    const time = this.time + steps;
    if (this.loop === null) {
      if (time >= this.last) this.stopAt(this.last);
      else this.moveTo(time);
    } else {
      // The last state is the loop's first, so the step after it is the loop's second.
      const beyond = time - (this.last + 1);
      this.moveTo(beyond < 0 ? time : this.loop + 1 + (beyond % (this.last - this.loop)));
    }
  }

  moveTo(time) {
    this.time = time;
    byId("scrub").value = Math.floor(time);
    this.show(time);
  }
}
