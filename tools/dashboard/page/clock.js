// The one clock of a bed's page. Sounds are placed by sample time `t`, and everything is labelled with the time of day.
// timeline.py describes the anchors. A sound file has no time of day, so there times count from its start.

import { elapsed } from "./words.js";

const format = (options) => new Intl.DateTimeFormat(undefined, { hourCycle: "h23", ...options });
const HMS = { hour: "2-digit", minute: "2-digit", second: "2-digit" };
const [SECOND, TENTH] = [format(HMS), format({ ...HMS, fractionalSecondDigits: 1 })];
const [MINUTE, DAY] = [format({ hour: "2-digit", minute: "2-digit" }), format({ dateStyle: "medium" })];
const LATEST = 8e12; // of a Date, in seconds

export class Clock {
  anchors = [{ t: 0, shift: 0, time: 0, pace: 1 }];
  dated = true;
  isPaced = false; // as in a replay with --speed, whose axes are in seconds of sound

  timeOf(t) {
    const anchor = this.#anchorAt(t);
    return anchor.time + (t - anchor.t) * anchor.pace;
  }

  // `newest` is the sample time at which the run ends so far.
  set(anchors, newest) {
    const pacedS = anchors.reduce((sum, { t, pace }, n) => sum + (pace !== 1) * ((anchors[n + 1]?.t ?? newest) - t), 0);
    [this.anchors, this.isPaced] = [anchors, pacedS > newest / 2];
  }

  // Where a sample time lies on the trends' axis.
  onTrend(t) {
    return t + this.#anchorAt(t).shift;
  }

  // The reverse. Where sample time stood still, it is the moment at which it stopped.
  atTrend(place) {
    const n = Math.max(this.anchors.findLastIndex(({ t, shift }) => t + shift <= place), 0);
    return Math.min(place - this.anchors[n].shift, this.anchors[n + 1]?.t ?? Infinity);
  }

  timeOnTrend(place) {
    return this.isPaced ? this.timeOf(this.atTrend(place)) : place;
  }

  // These put a time of day into words.
  second(time, decimals = 0) {
    if (!this.dated) return elapsed(Math.max(time, 0), decimals);
    return Math.abs(time) < LATEST ? (decimals ? TENTH : SECOND).format(Math.round(time * 1000)) : "?";
  }

  minute(time) {
    return this.dated && Math.abs(time) < LATEST ? MINUTE.format(Math.round(time * 1000)) : this.second(time);
  }

  day(time) {
    return this.dated && Math.abs(time) < LATEST ? DAY.format(time * 1000) : "";
  }

  // For a file's name.
  stamp(time) {
    if (!this.dated) return `${Math.round(time)}s`;
    return new Date((time - this.zoneS(time)) * 1000).toISOString().slice(0, 19).replace("T", "_").replaceAll(":", "-");
  }

  zoneS(time) {
    return this.dated ? 60 * new Date(time * 1000).getTimezoneOffset() : 0;
  }

  #anchorAt(t) {
    return this.anchors.findLast((anchor) => anchor.t <= t) ?? this.anchors[0];
  }
}
