"use strict";
// The user's text reaches the page only as text nodes or on the canvas, never as markup.

const MISSING = 255;
const STEPS = 254;
const GREY = "#dddddd";
const VIRIDIS = ["#440154", "#3b528b", "#21918c", "#5ec962", "#fde725"];
const RAMPS = {
  linear: VIRIDIS,
  log: VIRIDIS,
  diverging: ["#08519c", "#6baed6", "#e4e4e4", "#fd8d3c", "#a63603"],
  expression: [GREY, "#9ebcda", "#8c6bb1", "#810f7c", "#4d004b"],
};

const element = (id) => document.getElementById(id);
const data = JSON.parse(element("map-data").textContent);
const layers = new Map(data.layers.map((layer) => [layer.key, layer]));
const canvas = element("map");
const menu = element("colouring");

function unpack(text, ArrayType) {
  return new ArrayType(Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0)).buffer);
}

const valuesOf = (layer) => unpack(layer.values, layer.levels ? Uint16Array : Uint8Array);
const places = unpack(data.places, Uint16Array);
const clusters = layers.get("cluster");
const clusterOf = valuesOf(clusters);
const cells = Array.from({ length: data.n_cells }, (_, cell) => cell);
// Places as shares of the canvas, inside a margin.
const across = (cell) => 0.03 + (0.94 * places[2 * cell]) / 65535;
const down = (cell) => 0.97 - (0.94 * places[2 * cell + 1]) / 65535;

let shown;

function middles() {
  const members = clusters.levels.map(() => []);
  for (const cell of cells) members[clusterOf[cell]].push(cell);
  const median = (own, place) => own.map(place).sort((a, b) => a - b)[own.length >> 1];
  return members.map((own) => [median(own, across), median(own, down)]);
}
const labelPlaces = middles();

function coloursOf(layer) {
  if (layer.levels) return layer.colours;
  const channels = (hex) => [1, 3, 5].map((at) => parseInt(hex.slice(at, at + 2), 16));
  const stops = RAMPS[layer.scale].map(channels);
  const ramp = Array.from({ length: STEPS + 1 }, (_, step) => {
    const place = (step / STEPS) * (stops.length - 1);
    const below = Math.min(Math.floor(place), stops.length - 2);
    const mixed = stops[below].map((v, c) => v + (place - below) * (stops[below + 1][c] - v));
    return `rgb(${mixed.map(Math.round)})`;
  });
  return [...ramp, GREY];
}

function readable(layer, step) {
  if (layer.levels) return layer.levels[step];
  if (step === MISSING) return "missing";
  const value = layer.low + (step / STEPS) * (layer.high - layer.low);
  const plain = layer.scale === "log" ? 10 ** value : value;
  return plain.toLocaleString("en", { maximumSignificantDigits: 2 });
}

function drawingOrder() {
  const { layer, values, picked } = shown;
  if (picked !== null) return [...cells].sort((a, b) => (values[a] === picked) - (values[b] === picked));
  // A gene in few cells would be hidden under the cells that lack it.
  if (layer.scale === "expression") return [...cells].sort((a, b) => values[a] - values[b]);
  return cells;
}

function draw() {
  const { values, picked } = shown;
  const colours = coloursOf(shown.layer);
  const size = Math.round(canvas.clientWidth * devicePixelRatio);
  canvas.width = canvas.height = size;
  const pen = canvas.getContext("2d");
  const radius = size * Math.min(0.007, Math.max(0.0017, 0.2 / Math.sqrt(cells.length)));
  for (const cell of drawingOrder()) {
    pen.fillStyle = picked === null || values[cell] === picked ? colours[values[cell]] : GREY;
    pen.beginPath();
    pen.arc(size * across(cell), size * down(cell), radius, 0, 2 * Math.PI);
    pen.fill();
  }
  pen.font = `bold ${13 * devicePixelRatio}px system-ui, sans-serif`;
  Object.assign(pen, { textAlign: "center", textBaseline: "middle", lineJoin: "round" });
  Object.assign(pen, { fillStyle: "#000", strokeStyle: "#fff", lineWidth: 3 * devicePixelRatio });
  labelPlaces.forEach(([x, y], cluster) => {
    pen.strokeText(cluster, size * x, size * y);
    pen.fillText(cluster, size * x, size * y);
  });
}

function patch(className, background) {
  const span = Object.assign(document.createElement("span"), { className });
  span.style.background = background;
  return span;
}

function levelButton(level, code) {
  const button = Object.assign(document.createElement("button"), { title: "Show only these" });
  button.append(patch("swatch", shown.layer.colours[code]), level);
  button.addEventListener("click", () => {
    shown.picked = shown.picked === code ? null : code;
    [...element("legend").children].forEach((other, at) => {
      other.setAttribute("aria-pressed", at === shown.picked);
    });
    draw();
  });
  return button;
}

function legendOf(layer) {
  if (layer.levels) return layer.levels.map(levelButton);
  const ramp = patch("ramp", `linear-gradient(to right, ${RAMPS[layer.scale]})`);
  const unit = layer.scale === "expression" ? ", log(1 + scaled counts)" : "";
  return [`${layer.label}${unit}: ${readable(layer, 0)}`, ramp, readable(layer, STEPS)];
}

function colourBy(key) {
  const layer = layers.get(key);
  shown = { layer, values: valuesOf(layer), picked: null };
  menu.value = key;
  element("legend").replaceChildren(...legendOf(layer));
  for (const button of document.querySelectorAll("[data-layer]")) {
    button.setAttribute("aria-pressed", button.dataset.layer === key);
  }
  draw();
}

function describeNearest({ offsetX, offsetY }) {
  const [x, y] = [offsetX / canvas.clientWidth, offsetY / canvas.clientHeight];
  const distance = (cell) => (across(cell) - x) ** 2 + (down(cell) - y) ** 2;
  const cell = cells.reduce((best, other) => (distance(other) < distance(best) ? other : best));
  const { layer, values } = shown;
  const value = layer === clusters ? "" : `; ${layer.label}: ${readable(layer, values[cell])}`;
  const text = `Cluster ${clusters.levels[clusterOf[cell]]}${value}`;
  element("pointed").textContent = distance(cell) < 0.02 ** 2 ? text : "";
}

for (const label of new Set(data.layers.map((layer) => layer.group))) {
  const group = Object.assign(document.createElement("optgroup"), { label });
  const own = data.layers.filter((layer) => layer.group === label);
  group.append(...own.map((layer) => new Option(layer.label, layer.key)));
  menu.append(group);
}
for (const button of document.querySelectorAll("[data-layer]")) {
  button.addEventListener("click", () => {
    colourBy(button.dataset.layer);
    canvas.scrollIntoView({ block: "nearest" });
  });
}
menu.addEventListener("change", () => colourBy(menu.value));
canvas.addEventListener("mousemove", describeNearest);
addEventListener("resize", draw);
colourBy("cluster");
