// Which stretch of the run is on the screen, and the controls that move it. Times are sample times.

import { Clock } from "./clock.js";
import { $, choice, write } from "./dom.js";

const FOLLOW_S = 0.15;
const [KEY_STEP, BUTTON_STEP] = [0.25, 0.8]; // of a screen

export class Position {
  paused = false;
  span = 6;
  end = 0;
  #oldest = 0;
  #newest = 0;
  #clock = new Clock();
  #chooseSpan = choice($("spans"), (span) => this.#zoom(Number(span)));

  constructor() {
    this.#chooseSpan(String(this.span));
    $("position").oninput = () => this.moveTo($("position").valueAsNumber);
    // A slider's own step is a hundredth of its length, which is five minutes of a night.
    $("position").onkeydown = (event) => {
      const step = { ArrowLeft: -1, ArrowDown: -1, ArrowRight: 1, ArrowUp: 1 }[event.key];
      if (!step) return;
      event.preventDefault();
      this.moveTo(this.end + step * KEY_STEP * this.span);
    };
    $("step-back").onclick = () => this.moveTo(this.end - BUTTON_STEP * this.span);
    $("step-on").onclick = () => this.moveTo(this.end + BUTTON_STEP * this.span);
  }

  // The times at the edges of its sound, while it is paused. Early in a run, that is less than its `span`.
  get screen() {
    return this.paused ? { from: Math.max(this.end - this.span, 0), to: this.end, span: this.span } : null;
  }

  reset() {
    this.end = this.#oldest = this.#newest = 0;
  }

  restore({ end, span }) {
    this.#chooseSpan(String(span));
    this.moveTo(end);
  }

  reach(oldest, newest, clock) {
    [this.#oldest, this.#newest, this.#clock] = [oldest, newest, clock];
    if (this.paused) this.#show();
  }

  follow(passedS) {
    const behind = this.#newest - this.end;
    if (!this.paused) this.end += Math.abs(behind) > this.span ? behind : behind * Math.min(passedS / FOLLOW_S, 1);
  }

  pause(paused) {
    this.paused = paused;
    $("review").hidden = !paused;
    $("scope").classList.toggle("paused", paused);
    $("traces").tabIndex = paused ? 0 : -1;
    if (paused) this.moveTo(this.end, true);
  }

  // Only a moment that was asked for by name may lie before what is kept, so that the screen can say that it is gone.
  moveTo(end, evenIfGone = false) {
    this.end = Math.min(Math.max(end, (evenIfGone ? 0 : this.#oldest) + this.span), this.#newest);
    this.#show();
  }

  #zoom(span) {
    const before = this.span;
    this.span = span;
    if (this.paused) this.moveTo(this.end + (span - before) / 2, true);
  }

  #show() {
    const [max, clock] = [this.#newest, this.#clock];
    const [from, to] = [this.screen.from, this.end].map((t) => clock.timeOf(t));
    Object.assign($("position"), { min: Math.min(this.#oldest + this.span, max), max, value: this.end });
    $("position").ariaValueText = `${clock.second(from)} to ${clock.second(to)}`;
    write($("when"), [clock.day(from), $("position").ariaValueText].filter(Boolean).join(", "));
  }
}
