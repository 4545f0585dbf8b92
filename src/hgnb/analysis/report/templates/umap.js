// The UMAP: a panel for each level of the split, all on the same axes and colours.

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

const NARROWEST_LABELLED = 240;
const FEW_PANELS = 3; // of more, only the first is labelled

const data = JSON.parse(element("map-data").textContent);
const layers = new Map(data.layers.map((layer) => [layer.key, layer]));
const [menu, splitMenu, geneBox] = ["colouring", "split", "gene"].map(element);

const valuesOf = (layer) => unpack(layer.values, layer.levels?.length > 256 ? Uint16Array : Uint8Array);
const places = unpack(data.places, Uint16Array);
const clusters = layers.get("cluster");
const names = layers.get("name") ?? clusters;
const [clusterOf, nameOf] = [clusters, names].map(valuesOf);
// Places as shares of a canvas, inside a margin.
const inset = (share) => 0.03 + 0.94 * share;
const across = (cell) => inset(places[2 * cell] / 65535);
const down = (cell) => inset(1 - places[2 * cell + 1] / 65535);

let shown;
let origin; // the button that led here from further down the page

// From 0 to nearly the highest, so that one outlier does not flatten the rest.
function geneLayer(gene) {
  const counts = countsOf(gene);
  const logs = counts.map((count, cell) => Math.log1p(count * cellScales[cell]));
  const positive = logs.filter((value) => value > 0).sort();
  const high = positive[Math.floor(0.99 * positive.length)] ?? 0;
  const step = (value) => value && Math.min(STEPS, Math.ceil((STEPS * value) / high));
  const values = Uint8Array.from(logs, (value) => (Number.isNaN(value) ? MISSING : step(value)));
  return { layer: { label: geneLabel(gene), scale: "expression", low: 0, high }, values, counts, logs };
}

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
  // Small clusters come early in the data, and are drawn late.
  const cells = Array.from(values.keys()).reverse();
  if (picked !== null) return cells.sort((a, b) => (values[a] === picked) - (values[b] === picked));
  if (layer.scale !== "expression") return cells;
  // A gene in few cells would be hidden under the cells that lack it.
  return cells.filter((cell) => values[cell] !== MISSING).sort((a, b) => values[a] - values[b]);
}

function drawPanel(canvas, cells, perPanel, isLabelled) {
  const { layer, values, picked } = shown;
  const colours = coloursOf(layer);
  const size = Math.round(canvas.clientWidth * devicePixelRatio);
  canvas.width = canvas.height = size;
  const pen = canvas.getContext("2d");
  const radius = Math.max(0.8, size * Math.min(0.007, Math.max(0.0017, 0.2 / Math.sqrt(perPanel))));
  for (const cell of cells) {
    pen.fillStyle = picked === null || values[cell] === picked ? colours[values[cell]] : GREY;
    pen.beginPath();
    pen.arc(size * across(cell), size * down(cell), radius, 0, 2 * Math.PI);
    pen.fill();
  }
  if (isLabelled && canvas.clientWidth >= NARROWEST_LABELLED) {
    const { labels, avoided } = layer.labels ? layer : names;
    const pixels = ([x, y]) => [size * inset(x), size * inset(1 - y)];
    drawLabels(pen, labels.map(([text, ...point]) => [text, ...pixels(point)]), avoided.map(pixels));
  }
  canvas.onmousemove = (event) => describeNearest(event, cells);
}

function draw() {
  const split = data.splits[splitMenu.selectedIndex - 1];
  const panelOf = split ? valuesOf(split) : [];
  const members = (split?.levels ?? [""]).map(() => []);
  for (const cell of drawingOrder()) members[panelOf[cell] ?? 0].push(cell);
  const isSample = data.is_sample || shown.values.length < data.n_cells;
  const canvases = members.map((_, at) => {
    const ariaLabel = `UMAP of the cells${split ? ` of ${split.levels[at]}` : ""}`;
    return make("canvas", { id: split ? `map-${at}` : "map", role: "img", ariaLabel });
  });
  const caption = (at) =>
    make("figcaption", {}, make("strong", {}, split.levels[at]), `, ${whole(members[at].length)} ${members[at].length === 1 ? "cell" : "cells"}${isSample ? " shown" : ""}`);
  const panels = element("panels");
  document.querySelector(".explorer").classList.toggle("split", Boolean(split));
  const most = Math.max(2, Math.floor(panels.clientWidth / (members.length > 16 ? 180 : 260)));
  panels.style.setProperty("--columns", Math.ceil(members.length / Math.ceil(members.length / most)));
  panels.replaceChildren(...canvases.map((canvas, at) => make("figure", {}, split ? caption(at) : "", canvas)));
  canvases.forEach((canvas, at) => {
    const isLabelled = element("labelled").checked && (!at || members.length <= FEW_PANELS);
    drawPanel(canvas, members[at], shown.values.length / members.length, isLabelled);
  });
}

function patch(className, background) {
  return make("span", { className, style: `background: ${background}` });
}

function levelButton(level, code) {
  const button = make("button", { title: "Show only these" });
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
  return [`${layer.label}${unit}: `, make("span", { className: "scale" }, readable(layer, 0), ramp, readable(layer, STEPS))];
}

const say = (...parts) => element("suggestions").replaceChildren(...parts);

function aboutGene({ layer: { label }, counts }) {
  const having = counts.filter((count) => count > 0).length;
  const counted = counts.filter((count) => count >= 0).length;
  const cells = `${whole(counted)} cells${data.is_sample || counts.length < data.n_cells ? " shown" : ""}`;
  const rest = counted < counts.length ? " The cells of samples that never counted it are left out." : "";
  return `${label} is in ${having ? whole(having) : "none"} of the ${cells}.${rest}`;
}

function colourBy(key) {
  const id = key.startsWith("gene:") ? key.slice("gene:".length) : null;
  const gene = genes.ids.indexOf(id);
  if (id !== null && gene < 0) return say(`These data have no gene “${id}”.`);
  const layer = layers.get(key);
  shown = { ...(id === null ? { layer, values: valuesOf(layer) } : geneLayer(gene)), picked: null };
  if (!layer) {
    layers.set(key, {});
    menu.append(new Option(shown.layer.label, key));
  }
  menu.value = key;
  geneBox.value = geneSymbols[gene] ?? "";
  say(id === null ? "" : aboutGene(shown));
  element("legend").replaceChildren(...legendOf(shown.layer));
  for (const button of document.querySelectorAll("[data-layer]")) {
    button.setAttribute("aria-pressed", button.dataset.layer === key);
  }
  draw();
}

// Only Enter takes a gene, and only by its whole name: the way to CD44 leads past CD4.
function suggest(isEntered) {
  const typed = geneBox.value.trim();
  const found = genesLike(typed);
  const buttons = (own) =>
    own.map(({ gene, name }) => geneButton(genes.ids[gene], name === geneSymbols[gene] ? geneLabel(gene) : `${geneSymbols[gene]} (${name})`));
  if (isEntered && found[0]?.isExact) {
    colourBy(`gene:${genes.ids[found[0].gene]}`);
    const namesakes = found.slice(1).filter((other) => other.isExact);
    if (namesakes.length) element("suggestions").append(" Also of that name: ", ...buttons(namesakes));
  } else if (typed && (isEntered || !found.length)) {
    say(`These data have no gene “${typed}”.`, found.length ? " Did you mean " : "", ...buttons(found));
  } else {
    say(...buttons(found));
  }
}

function describeNearest({ offsetX, offsetY, target }, cells) {
  const [x, y] = [offsetX / target.clientWidth, offsetY / target.clientHeight];
  const distance = (cell) => (across(cell) - x) ** 2 + (down(cell) - y) ** 2;
  const cell = cells.reduce((best, other) => (distance(other) < distance(best) ? other : best), cells[0]);
  if (!(distance(cell) < 0.02 ** 2)) return element("pointed").replaceChildren();
  const { layer, values, logs } = shown;
  const [cluster, name] = [clusters.levels[clusterOf[cell]], names.levels[nameOf[cell]]];
  const value = logs ? logs[cell].toFixed(1) : readable(layer, values[cell]);
  element("pointed").textContent = [
    `Cluster ${cluster}`,
    ...(cluster.endsWith(name) ? [] : [name]),
    ...(layer === clusters || layer === names ? [] : [`${layer.label}: ${value}`]),
  ].join("; ");
}

function follow(button) {
  const [key, asked] = [button.dataset.layer, button.closest("[data-split]")?.dataset.split];
  const isFar = !button.closest(".explorer") || (splitMenu.selectedIndex && !button.closest("#cell-map"));
  splitMenu.selectedIndex ||= 1 + data.splits.findIndex((split) => split.label === asked);
  colourBy(key);
  if (isFar) [origin, element("back").hidden] = [button, false];
  element("cell-map").scrollIntoView({ block: isFar ? "start" : "nearest" });
}

for (const label of new Set(data.layers.map((layer) => layer.group))) {
  const own = data.layers.filter((layer) => layer.group === label);
  menu.append(make("optgroup", { label }, ...own.map((layer) => new Option(layer.label, layer.key))));
}
splitMenu.append(...data.splits.map((split) => new Option(split.label, split.label)));
splitMenu.parentElement.hidden = !data.splits.length;

document.addEventListener("click", ({ target }) => target.closest("[data-layer]") && follow(target.closest("[data-layer]")));
element("back").addEventListener("click", () => {
  element("back").hidden = true;
  origin.scrollIntoView({ block: "center" });
});
geneBox.addEventListener("input", () => suggest(false));
geneBox.addEventListener("keydown", ({ key }) => key === "Enter" && suggest(true));
menu.addEventListener("change", () => colourBy(menu.value));
for (const control of [splitMenu, element("labelled")]) control.addEventListener("change", draw);
addEventListener("resize", draw);
colourBy(names.key);
