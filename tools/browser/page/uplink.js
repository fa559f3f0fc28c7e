// Posts the sound, one request at a time, and drops what has grown old. An iPhone would refuse a WebSocket to a page
// with a self-signed certificate.

const MOST_CHUNKS = 10; // a second
const [GIVE_UP_MS, LATE_MS] = [3000, 1500];
const CLIPPED = 0.99;

export class Uplink {
  problem = "";
  #sender = crypto.getRandomValues(new Uint32Array(2)).join("-");
  #waiting = [];
  #posting = false;
  #takenAt = -Infinity;

  get live() {
    return performance.now() - this.#takenAt < LATE_MS;
  }

  send(chunk) {
    const last = this.#waiting.at(-1);
    if (last && last.first + last.samples.length !== chunk.first) this.#waiting = [];
    this.#waiting = [...this.#waiting, chunk].slice(-MOST_CHUNKS);
    if (!this.#posting) this.#post(this.#waiting.splice(0));
  }

  async #post(chunks) {
    this.#posting = true;
    const query = { sender: this.#sender, first: chunks[0].first, ...(chunks.some(({ peak }) => peak >= CLIPPED) && { clipped: 1 }) };
    try {
      const answer = await fetch(`sound?${new URLSearchParams(query)}`, {
        method: "POST",
        body: Int16Array.from(chunks.flatMap(({ samples }) => [...samples])),
        referrerPolicy: "same-origin", // or some browsers would withhold the origin that the bed requires
        signal: AbortSignal.timeout(GIVE_UP_MS),
      });
      if (answer.ok) [this.problem, this.#takenAt] = ["", performance.now()];
      else this.problem = answer.status === 401 ? "This address is out of date. Ask for the new one." : await answer.text();
    } catch {
      this.problem = "The bed cannot be reached. Check the network, and that it is still running.";
    }
    this.#posting = false;
  }
}
