// The connection to the dashboard, which knows when it is late and mends itself. ward.py makes the updates, and
// pacer.py sends them no faster than they are answered.

import { unpack } from "./requests.js";

const LATE_S = 1.5;
const GIVE_UP_S = 4;
const RETRY_MS = 500;
const MOST_UNOPENED = 2;
const DRIFT = 0.001; // far more than two clocks differ by

const seconds = () => performance.now() / 1000;

export class Link {
  #refused = false;
  #unopened = 0; // WebSockets in a row, though the dashboard answered before each
  #socket = null;
  #probing = false;
  #wanted = { watch: null };
  #openedAt = 0;
  #lead = Infinity; // of our clock over the server's, by the quickest update
  #sentAt = -Infinity;
  #roundTripS = Infinity; // the quickest, which bounds how late even the quickest update was
  compact = false; // whether the sound comes coded for a slow link

  constructor(onUpdate) {
    this.onUpdate = onUpdate;
    this.#connect();
    setInterval(() => this.#tend(), RETRY_MS);
  }

  get serverTime() {
    return seconds() - this.#lead;
  }

  // How long ago the last update that has been read was sent.
  get lagS() {
    return this.serverTime - this.#sentAt;
  }

  // Updates that still trickle in, but from seconds ago, do not count.
  get live() {
    return this.#socket !== null && this.lagS + this.#roundTripS < LATE_S;
  }

  // The name of the state that explains why it is not live.
  get failure() {
    if (this.#refused) return "refused";
    return this.#unopened <= MOST_UNOPENED ? "offline" : location.protocol === "https:" ? "untrusted" : "blocked";
  }

  // `watch` is a bed's name, or null for the tiles, and `span_s` the time in the trends. Either may be left as it is.
  ask(wanted) {
    Object.assign(this.#wanted, wanted);
    if (this.#socket?.readyState === WebSocket.OPEN) this.#socket.send(JSON.stringify(this.#wanted));
  }

  #connect() {
    const socket = new WebSocket(new URL("live?paced", location.href).href.replace(/^http/, "ws"));
    [this.#socket, this.#openedAt, this.#lead, this.#sentAt] = [socket, seconds(), Infinity, -Infinity];
    socket.binaryType = "arraybuffer";
    this.#unopened++;
    socket.onopen = () => {
      this.#unopened = 0;
      this.ask({});
    };
    socket.onmessage = ({ data }) => {
      socket.send("");
      this.#receive(data);
    };
    socket.onclose = () => (this.#socket = null);
  }

  // Firefox waits ever longer after each WebSocket that fails, so one is opened only once the dashboard answers.
  // Nor is a page told why a WebSocket failed.
  async #probe() {
    this.#probing = true;
    const answer = await fetch("icon.svg", { signal: AbortSignal.timeout(1000 * GIVE_UP_S) }).catch(() => null);
    [this.#probing, this.#refused] = [false, answer?.status === 401];
    if (answer?.ok) this.#connect();
    else this.#unopened = 0;
  }

  #tend() {
    const late = !(this.lagS < GIVE_UP_S);
    if (this.#socket && late && seconds() - this.#openedAt > GIVE_UP_S) {
      this.#socket.onmessage = this.#socket.onclose = null;
      this.#socket.close();
      this.#socket = null;
    }
    if (!this.#socket && !this.#probing) this.#probe();
  }

  #receive(data) {
    const update = unpack(data);
    this.#lead = Math.min(this.#lead + DRIFT * (update.now - this.#sentAt), seconds() - update.now);
    [this.#sentAt, this.#refused] = [update.now, false];
    [this.#roundTripS, this.compact] = [update.round_trip_s ?? Infinity, Boolean(update.compact)];
    this.onUpdate(update);
  }
}
