// What the page asks of the dashboard besides its news. A failure is an Error whose message is fit to show.

import { decode } from "./dpcm.js";

// update.py describes the bytes.
export function unpack(data) {
  let offset = 4 + new DataView(data).getUint32(0, true);
  const update = JSON.parse(new TextDecoder().decode(new Uint8Array(data, 4, offset - 4)));
  update.audio = update.audio.map(([bed, output, first, count]) => {
    const samples = update.compact ? new Float32Array(count) : new Float32Array(data, offset, count);
    offset = update.compact ? decode(new DataView(data), offset, samples) : offset + 4 * count;
    return { bed, output, first, samples };
  });
  return update;
}

export const get = (route, { name, run }, more) => ask(`${route}?${new URLSearchParams({ bed: name, run, ...more })}`);

// So that a report's times are those on the screen.
export const zoneAt = (time) => ({ zone: Intl.DateTimeFormat().resolvedOptions().timeZone, east: -new Date(1000 * time).getTimezoneOffset() });

// Under the page's own policy, some browsers would withhold the origin that the dashboard requires.
export const post = ({ run }, fields, route = "write") => ask(route, {
  method: "POST",
  headers: { "Content-Type": "application/json" },
  referrerPolicy: "same-origin",
  body: JSON.stringify({ run, ...fields }),
});

async function ask(address, options) {
  const response = await fetch(address, options).catch(() => {
    throw new Error("The dashboard cannot be reached.");
  });
  if (!response.ok) throw new Error(await response.text());
  return response;
}
