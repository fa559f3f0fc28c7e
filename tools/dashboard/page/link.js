// The connection to the dashboard, which knows when it is late and mends itself. ward.py describes an update.

const LATE_S = 1.5;
const GIVE_UP_S = 4;
const RETRY_MS = 500;
const DRIFT = 0.001; // far more than two clocks differ by

const seconds = () => performance.now() / 1000;

export class Link {
  refused = false;
  #socket = null;
  #wanted = { watch: null };
  #openedAt = 0;
  #lead = Infinity; // of our clock over the server's, by the quickest update
  #sentAt = -Infinity;

  constructor(onUpdate) {
    this.onUpdate = onUpdate;
    this.#connect();
    setInterval(() => this.#tend(), RETRY_MS);
  }

  get serverTime() {
    return seconds() - this.#lead;
  }

  // Updates that still trickle in, but from seconds ago, do not count.
  get live() {
    return this.#socket !== null && this.serverTime - this.#sentAt < LATE_S;
  }

  // `watch` is a bed's name, or null for the tiles, and `span_s` the time in the trends. Either may be left as it is.
  ask(wanted) {
    Object.assign(this.#wanted, wanted);
    if (this.#socket?.readyState === WebSocket.OPEN) this.#socket.send(JSON.stringify(this.#wanted));
  }

  #connect() {
    const socket = new WebSocket(new URL("live", location.href).href.replace(/^http/, "ws"));
    [this.#socket, this.#openedAt, this.#lead, this.#sentAt] = [socket, seconds(), Infinity, -Infinity];
    socket.binaryType = "arraybuffer";
    socket.onopen = () => this.ask({});
    socket.onmessage = ({ data }) => this.#receive(data);
    socket.onclose = () => {
      this.#socket = null;
      // A page is not told why a WebSocket failed.
      fetch("icon.svg").then(({ status }) => (this.refused = status === 401), () => (this.refused = false));
    };
  }

  #tend() {
    const late = !(this.serverTime - this.#sentAt < GIVE_UP_S);
    if (this.#socket && late && seconds() - this.#openedAt > GIVE_UP_S) {
      this.#socket.onmessage = this.#socket.onclose = null;
      this.#socket.close();
      this.#socket = null;
    }
    if (!this.#socket) this.#connect();
  }

  #receive(data) {
    let offset = 4 + new DataView(data).getUint32(0, true);
    const update = JSON.parse(new TextDecoder().decode(new Uint8Array(data, 4, offset - 4)));
    update.audio = update.audio.map(([bed, output, first, count]) => {
      offset += 4 * count;
      return { bed, output, first, samples: new Float32Array(data, offset - 4 * count, count) };
    });
    this.#lead = Math.min(this.#lead + DRIFT * (update.now - this.#sentAt), seconds() - update.now);
    [this.#sentAt, this.refused] = [update.now, false];
    this.onUpdate(update);
  }
}
