// Small helpers. Text only ever enters the page as textContent, so no name can become markup.

const TOLD_MS = 7000;

export const $ = (id) => document.getElementById(id);

// An override of the direction of writing, in a name or a note, would turn the words around it back to front.
const OVERRIDES = /[\u202a-\u202e\u2066-\u2069]/g;
export const plain = (text) => text.replace(OVERRIDES, "");

export function write(element, text, tone) {
  text = plain(String(text));
  if (element.textContent !== text) element.textContent = text;
  if (tone !== undefined) tint(element, tone);
}

export function tint(element, tone) {
  if (element.dataset.tone !== tone) element.dataset.tone = tone;
}

export function make(tag, text = "") {
  return Object.assign(document.createElement(tag), { textContent: plain(text) });
}

export const copyOf = (template) => $(template).content.firstElementChild.cloneNode(true);

// A row of buttons, of which one is pressed. Returns a function that presses one.
export function choice(group, onChoose) {
  const buttons = [...group.querySelectorAll("button")];
  const choose = (value) => {
    for (const button of buttons) button.setAttribute("aria-pressed", button.value === value);
    onChoose(value);
  };
  for (const button of buttons) button.onclick = () => choose(button.value);
  return choose;
}

// A button that stays pressed. Returns a function that tells whether it is.
export function toggle(button, pressed) {
  button.ariaPressed = pressed;
  button.onclick = () => (button.ariaPressed = pressed = !pressed);
  return () => pressed;
}

// The space bar presses a button that the keyboard reached, or one of the paused screen's. A button that was only
// clicked keeps the focus unseen, and there, as elsewhere, the bar does `act`, which says whether it acted.
export function onSpace(act) {
  let clicked = null;
  addEventListener("pointerdown", ({ target }) => (clicked = target.closest("button")));
  addEventListener("focusin", ({ target }) => target !== clicked && (clicked = null));
  const takesSpace = (target) => target.matches(target === clicked ? "#pause, #review button" : "button, #log li, [type=text], [type=checkbox]");
  const isOurs = ({ key, target }) => key === " " && !takesSpace(target);
  addEventListener("keydown", (event) => isOurs(event) && (event.repeat || act()) && event.preventDefault());
  addEventListener("keyup", (event) => isOurs(event) && !$("bed").hidden && !$("patient").open && event.preventDefault());
  for (const box of document.querySelectorAll("[type=checkbox]")) {
    box.closest("label").addEventListener("pointerup", () => setTimeout(() => box.blur()));
  }
}

let toldTimer;
// Shows a sentence for a few seconds.
export function tell(text) {
  write($("told"), text);
  clearTimeout(toldTimer);
  toldTimer = setTimeout(() => write($("told"), ""), TOLD_MS);
}

// Does a button's `work`, one at a time, and tells of its failure.
export async function busy(button, work) {
  if (button.ariaBusy === "true") return;
  button.ariaBusy = true;
  await work().catch(({ message }) => tell(message));
  button.ariaBusy = false;
}

export function download(blob, name) {
  const href = URL.createObjectURL(blob);
  Object.assign(make("a"), { href, download: name.replace(/[^\p{L}\p{N}._-]+/gu, "_") }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

// A function that tells whether what it is given differs from last time, so that nothing is drawn twice.
export function changes() {
  let before = null;
  return (...now) => {
    const same = before?.every((part, n) => part === now[n]);
    before = now;
    return !same;
  };
}

export function stored(use) {
  try {
    return use(localStorage);
  } catch {
    return null; // the browser is set to keep nothing
  }
}

// A cleared canvas at the screen's resolution, to be drawn on in CSS pixels.
export function surface(canvas) {
  const [width, height, ratio] = [canvas.clientWidth, canvas.clientHeight, Math.min(devicePixelRatio, 2)];
  const [across, down] = [Math.round(width * ratio), Math.round(height * ratio)];
  if (canvas.width !== across || canvas.height !== down) Object.assign(canvas, { width: across, height: down });
  const pen = canvas.getContext("2d");
  pen.setTransform(ratio, 0, 0, ratio, 0, 0);
  pen.clearRect(0, 0, width, height);
  Object.assign(pen, { font: "12px system-ui, sans-serif", textBaseline: "middle" });
  return { pen, width, height };
}

export function label(pen, text, x, y, colour, align = "left", font = "12px") {
  Object.assign(pen, { fillStyle: colour, textAlign: align, font: `${font} system-ui, sans-serif` });
  pen.fillText(plain(String(text)), x, y);
}

// As much of `text` as fits in `width` pixels, in a label's usual font.
export function fitted(pen, text, width) {
  pen.font = "12px system-ui, sans-serif";
  const letters = [...text];
  for (let count = Math.min(letters.length, Math.floor(width / 3)); count > 0; count--) {
    const cut = letters.slice(0, count).join("") + (count < letters.length ? "…" : "");
    if (pen.measureText(cut).width <= width) return cut;
  }
  return "";
}

export const COLOURS = {
  text: "#e9eff5", dim: "#9fb0c0", line: "#283644", faint: "#1b2732", page: "#0b1117",
  raw: "#b4c2cf", heart: "#62dfb4", lung: "#7db9ff", ecg: "#ff8f7a", notice: "#ffc857", fault: "#ff9d94",
  wheeze: "#ffc857", crackles: "#ff9fd6", hole: "#3b4957", earlier: "#7d8b99", note: "#c4b2ff", own: "#e0c9a6",
};
