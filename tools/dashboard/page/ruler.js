// Measures an interval on paused traces, by dragging or with the keys. It stays with its beats when the view moves.

import { $ } from "./dom.js";

const DRAG_PX = 6;
const STEPS = 300; // of an arrow key across the screen; Page Up and Page Down go ten times as far
const KEYS = { ArrowLeft: -1, ArrowRight: 1, PageUp: -10, PageDown: 10 };

export class Ruler {
  #ends = null;
  #drag = null;

  // `screen` gives the times at the edges of a paused screen, or null. `share` is how far across it a pointer is.
  constructor(screen, share) {
    const canvas = $("traces");
    const timeAt = (event) => Math.max(screen().to - (1 - share(event)) * screen().span, 0);
    canvas.onpointerdown = (event) => {
      this.#drag = screen() && { x: event.clientX, t: timeAt(event), before: this.#ends };
      if (event.pointerType === "mouse") this.clear();
    };
    canvas.onpointermove = (event) => {
      if (!this.#drag || !event.buttons || !screen()) return;
      this.#drag.moved ||= Math.abs(event.clientX - this.#drag.x) > DRAG_PX;
      if (this.#drag.moved) this.#ends = [this.#drag.t, timeAt(event)];
    };
    canvas.onpointerup = () => (this.#drag = null);
    canvas.onpointercancel = () => { // the finger was scrolling the page
      if (this.#drag) [this.#ends, this.#drag] = [this.#drag.before, null];
    };
    canvas.onkeydown = (event) => {
      if (event.key === "Escape") this.clear();
      if (!Object.hasOwn(KEYS, event.key) || !screen()) return;
      event.preventDefault();
      this.#nudge(screen(), KEYS[event.key], event.shiftKey);
    };
    this.screen = screen;
  }

  // Its two times, if all of it is on the screen.
  get shown() {
    const screen = this.screen();
    return screen && this.#ends?.every((t) => t >= screen.from - 1e-6 && t <= screen.to + 1e-6) ? this.#ends : null;
  }

  clear() {
    this.#ends = null;
  }

  #nudge({ from, to, span }, steps, endOnly) {
    const step = span / STEPS;
    const [start, end] = this.shown ?? [(from + to) / 2, (from + to) / 2 + 10 * step];
    const moved = endOnly ? [end] : [start, end];
    const by = Math.max(from - Math.min(...moved), Math.min(steps * step, to - Math.max(...moved)));
    this.#ends = [endOnly ? start : start + by, end + by];
  }
}
