// Small helpers. Text only ever enters the page as textContent, so no name can become markup.

export const $ = (id) => document.getElementById(id);

export function write(element, text, tone) {
  if (element.textContent !== text) element.textContent = text;
  if (tone !== undefined) tint(element, tone);
}

export function tint(element, tone) {
  if (element.dataset.tone !== tone) element.dataset.tone = tone;
}

export function make(tag, text = "") {
  return Object.assign(document.createElement(tag), { textContent: text });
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
  pen.fillText(text, x, y);
}

export const COLOURS = {
  text: "#e9eff5", dim: "#9fb0c0", line: "#283644", faint: "#1b2732", page: "#0b1117",
  raw: "#b4c2cf", heart: "#62dfb4", lung: "#7db9ff", notice: "#ffc857", fault: "#ff9d94",
  wheeze: "#ffc857", crackles: "#ff9fd6", hole: "#3b4957", earlier: "#7d8b99",
};
