// The night's data, and what the other scripts draw with. Text only ever enters as text.

const night = JSON.parse(document.getElementById("night").textContent);
const EPOCHS = night.stages.length;
const EPOCH_SECONDS = 30;
const UNSCORED = -1;

const find = (selector) => document.querySelector(selector);
const range = (count) => Array.from({ length: count }, (_, index) => index);
const stageName = (stage) => night.names[stage] ?? "?";
const isInNight = ({ epoch }) => epoch >= 0 && epoch < EPOCHS;
const counted = (count, noun) => `${count} ${noun}${count === 1 ? "" : "s"}`;
const scorersOf = (edits) => [...new Set(edits.map(({ scorer }) => scorer || "an unnamed person"))].join(", ");

function addText(parent, text, { tag = "span", className = "", ...style } = {}) {
  const element = Object.assign(document.createElement(tag), { textContent: text, className });
  Object.assign(element.style, style);
  return parent.appendChild(element);
}

function addShape(parent, tag, attributes) {
  const shape = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) shape.setAttribute(name, value);
  return parent.appendChild(shape);
}

// Returns a function that adds a path to the row's drawing, which it has emptied.
function newDrawing(row, width, height) {
  row.querySelector("svg")?.remove();
  const svg = addShape(row, "svg", { viewBox: `0 0 ${width} ${height}`, preserveAspectRatio: "none" });
  return (d, attributes = {}) => addShape(svg, "path", { d, ...attributes });
}

// The outline of a bar for each run of the epochs that pass a test.
function bars(isChosen, top, height) {
  let outline = "";
  for (let first = 0; first < EPOCHS; first++) {
    if (!isChosen(first)) continue;
    let end = first + 1;
    while (end < EPOCHS && isChosen(end)) end++;
    outline += `M${first} ${top}H${end}v${height}H${first}z`;
    first = end;
  }
  return outline;
}

// The clock time at some seconds into the night or, without a start, the time that has passed.
function clockText(seconds) {
  const total = seconds + (night.clock ?? 0);
  const hours = Math.floor(total / 3600);
  const parts = [night.clock === null ? hours : hours % 24, Math.floor(total / 60) % 60, total % 60];
  return parts.map((part) => String(part).padStart(2, "0")).join(":");
}
