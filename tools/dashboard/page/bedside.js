// The view of one bed, live or stored. Pausing a live bed freezes the traces only: its findings and any alarm stay live.

import { drawBeat } from "./beat.js";
import { Cards } from "./cards.js";
import { $, changes, onSpace, stored, tell, write } from "./dom.js";
import { EventList } from "./events.js";
import { Examination } from "./examination.js";
import { Heard } from "./heard.js";
import { Keeping } from "./keeping.js";
import { Listening } from "./listening.js";
import { Marking } from "./marking.js";
import { Past } from "./past.js";
import { NewPatient } from "./patient.js";
import { Position } from "./position.js";
import { Ruler } from "./ruler.js";
import { Scope } from "./scope.js";
import { OUTPUTS, RATE } from "./track.js";
import { TrendPanel } from "./trends.js";
import * as words from "./words.js";

const [RECENT_S, SETTLE_S] = [20, 1];
const OPENS_AT_S = 20; // of a stored run: by then it has findings
const PLACE = "stethos-place"; // in a stored run, kept over a reload
const MOST_SOUNDS_LISTED = 100;

export class Bedside {
  #scope = new Scope($("traces"));
  #cards = new Cards();
  #listening = new Listening();
  #keeping = new Keeping();
  #marking = new Marking((t) => this.#open(t));
  #patient = new NewPatient();
  #position = new Position();
  #ruler = new Ruler(() => this.#position.screen, (event) => this.#scope.share(event));
  #list = new EventList((start, last) => this.#openSpell(start, last));
  #trends = new TrendPanel((t) => this.#open(t));
  #examination = new Examination(() => this.#pause(false), (t) => this.#open(t + this.#position.span / 2));
  #beatChanged = changes();
  #screenChanged = changes();
  #moved = changes();
  #bed = { state: "waiting" };
  #spacedAt = null;
  #heard; #past; #shown;

  constructor() {
    $("pause").onclick = () => this.#pause(!this.paused);
    onSpace(() => {
      if ($("bed").hidden || $("patient").open) return false;
      // Resuming loses the moment, so the bar undoes only a pause of its own, in which nothing was sought or measured.
      const isIdle = this.#spacedAt === this.#position.end && !this.#ruler.shown;
      if (this.paused && !isIdle) $("play").click();
      else {
        this.#pause(!this.paused);
        this.#spacedAt = this.paused ? this.#position.end : null;
      }
      return true;
    });
    this.leave();
  }

  get paused() {
    return this.#position.paused;
  }

  // Whether someone is at work on this bed, so that it must not be taken from them.
  get inUse() {
    return this.paused || Boolean(this.#listening.output || $("note-text").value) || !$("examination").hidden;
  }

  // Nothing of one patient may stay on the screen, or in the ears, under another's name.
  leave() {
    this.#begin(null);
    for (const id of ["examine", "site", "new-patient", "code"]) $(id).hidden = true;
  }

  take(update, bed, isFresh) {
    if (bed.run !== this.#heard.run) this.#begin(bed.run);
    this.#heard.take(update, bed);
    this.#position.reach(bed.kept_from ?? 0, this.#heard.newest, this.#heard.clock);
    if (bed.state === "stored" && !this.paused) {
      this.#pause(true);
      const place = JSON.parse(stored(() => sessionStorage.getItem(PLACE)));
      this.#position.restore(place?.run === bed.run ? place : { end: OPENS_AT_S, span: this.#position.span });
    }
    if (bed.state === "live" && isFresh) this.#listening.feed(this.#heard.tracks);
  }

  show(bed) {
    const [heard, { screen }] = [this.#heard, this.#position];
    if (bed.run !== undefined) this.#bed = bed;
    const end = screen?.to ?? heard.newest;
    // A page that was opened near the end of a run, or after it, has heard too little to fill its last screen.
    const past = screen || bed.last ? this.#past.around(this.#bed, end, heard) : null;
    const { tracks, sounds } = (this.#shown = past ?? heard);
    const then = screen && (past ?? heard).moments.findLast(({ t }) => t <= end + 1e-3);
    const overlapping = (spans) => (screen && past ? past[spans].filter(([, from, to]) => from < screen.to && to > screen.from) : []);
    const sites = overlapping("sites").map(([site]) => site);
    const isEmpty = Boolean(screen && past) && !OUTPUTS.some((name) => hasSound(tracks.of(name), screen));
    const isOver = bed.state === "stored" || Boolean(bed.last);
    const found = isOver ? { ...(then ?? (screen ? {} : bed.last)), state: "past" } : bed;
    const recent = ({ sounds }, until) => sounds.filter(({ t, duration_s = 0 }) => t + duration_s > until - RECENT_S && t <= until);
    this.#cards.show(found, isOver ? recent(this.#shown, end) : recent(heard, heard.newest + 1));
    const time = heard.clock.second(heard.clock.timeOf(Math.min(end, heard.newest)));
    write($("findings-of"), isOver ? `Not live: ${screen ? "the" : "the last"} findings, as they were at ${time}` : "");
    write($("then"), then && !isOver ? `At ${time}: ${words.inBrief(then).text}` : "");
    this.#showBeat(screen ? (then ?? {}) : found, screen, isOver || bed.state === "live", isEmpty);
    this.#showVeil(bed, screen, past, isOver, overlapping("losses")[0]);
    this.#patient.show(bed);
    write($("reach"), bed.state === "stored" ? "" : words.reach(this.#bed, heard.clock));
    $("pause").hidden = bed.state === "stored";
    write($("pause"), this.paused ? "Resume" : "Pause");
    $("pause").ariaPressed = this.paused;
    const ruler = this.#ruler.shown;
    write($("measured"), ruler ? `${words.interval(ruler)} measured` : "Drag on a trace to measure");
    const sounding = screen && { ...screen, tracks: past || this.#past.problem ? tracks : null, compact: this.#shown.compact, isEmpty };
    this.#listening.offer(this.#bed.outputs ?? OUTPUTS);
    this.#listening.follow(sounding);
    const noteAt = screen && Math.min(ruler ? Math.min(...ruler) : (screen.from + screen.to) / 2, heard.newest);
    this.#keeping.show({ bed: this.#bed, clock: heard.clock, screen: sounding, output: this.#listening.output, noteAt, sites });
    this.#marking.show(bed, heard.clock, screen, past && then, sounds);
    this.#examination.show(this.#bed, heard.clock, screen && (isOver || past) ? sites : null);
    // With no dashboard to go on marking time, the trend's last point would pass for the present.
    this.#trends.show(bed.run === undefined ? null : heard.trend, bed, heard, screen && (screen.from + screen.to) / 2);
    this.#list.show($("every").checked ? listed(sounds, end) : heard.lines, heard.clock, Math.floor(this.#bed.kept_from ?? 0));
    if (!this.#moved(screen?.to, screen?.span) || !screen) return;
    this.#list.reveal(screen.to - screen.span / 2 + 1e-3);
    if (bed.state === "stored") stored(() => sessionStorage.setItem(PLACE, JSON.stringify({ run: bed.run, end, span: screen.span })));
  }

  draw(passedS) {
    const position = this.#position;
    position.follow(passedS);
    const view = { end: position.end, span: position.span, ruler: this.#ruler.shown, cursor: this.#listening.cursor };
    const ease = this.paused ? 1 : Math.min(passedS / SETTLE_S, 1);
    const { tracks, sounds } = this.#shown;
    const { remarks, clock, newest } = this.#heard;
    const canvas = $("traces");
    const of = [...Object.values(view).map(String), tracks, remarks, canvas.clientWidth, canvas.clientHeight];
    if (!this.#screenChanged(this.paused, ...of) && this.paused) return;
    this.#scope.draw({ tracks, sounds, remarks, clock, outputs: this.#bed.outputs ?? OUTPUTS }, view, ease, this.paused ? newest : 0);
  }

  #begin(run) {
    if (run === null || this.#heard.run) this.#listening.off();
    this.#shown = this.#heard = new Heard(run);
    this.#bed = { state: "waiting" };
    this.#position.reset();
    this.#keeping.leave();
    this.#pause(false);
  }

  #pause(paused) {
    this.#position.pause(paused);
    this.#spacedAt = null;
    this.#past = new Past();
    this.#ruler.clear();
    if (!paused) this.#list.followNewest();
  }

  #open(t) {
    if (t === null) return tell("That was before this run began, and its sound is gone.");
    if (!this.paused) this.#pause(true);
    this.#position.moveTo(t + this.#position.span / 2, true);
    $("scope").scrollIntoView({ block: "nearest" });
  }

  #openSpell(start, last) {
    const { kept_from: kept } = this.#bed;
    if (!(start < kept && last >= kept)) return this.#open(start);
    tell("The start of that spell is gone. This is the earliest of it that is kept.");
    this.#open(kept + this.#position.span / 2);
  }

  // The average is of the beats up to the end of the screen. Without the dashboard, only the last one is known.
  #showBeat(found, screen, isKnown, isEmpty) {
    const [{ beat: last }, { problem }] = [this.#heard, this.#past];
    const beat = screen ? this.#past.beatAt(this.#bed, screen.to) ?? (Math.abs(last?.t - screen.to) < 2 ? last : null) : isKnown && last;
    const lack = !screen ? null : isEmpty ? "No sound is kept of this moment" : beat ? null : problem ? "Out of reach" : "Fetching…";
    this.#cards.showMeasures(found);
    if (this.#beatChanged(beat, lack, found.s3, found.murmur, found.murmur_timing, $("average").clientWidth)) drawBeat(beat, found, lack);
  }

  #showVeil(bed, screen, past, isOver, loss) {
    let [title, text] = [bed.state === "live" || isOver ? "" : words.state(bed.state).text, ""];
    if (screen && OUTPUTS.some((name) => hasSound(this.#shown.tracks.of(name), screen))) title = "";
    else if (screen && past) [title, text] = words.noSound(this.#bed, screen.to, this.#heard.clock, loss);
    else if (screen) [title, text] = this.#past.problem ? ["Out of reach", this.#past.problem] : ["Fetching…", ""];
    $("veil").hidden = !title;
    write($("veil").firstChild, title);
    write($("veil").lastChild, text);
  }
}

const hasSound = (track, { from, to }) => track.range(Math.floor(from * RATE), Math.ceil(to * RATE));

function listed(sounds, end) {
  const lines = sounds.filter(({ t }) => t <= end + 1).slice(-MOST_SOUNDS_LISTED);
  return lines.map((sound) => ({ ...sound, id: `${sound.type} ${sound.t}` }));
}
