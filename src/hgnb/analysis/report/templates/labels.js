// Labels on a square canvas that keep clear of each other. One that must move gets a line.

// The spot itself, then ever wider rings around it, in lines of text.
const OFFSETS = [[0, 0]];
for (let radius = 0.6; radius < 9; radius += 0.6) {
  for (let turn = 0; turn < 16; turn++) {
    OFFSETS.push([radius * Math.sin((turn * Math.PI) / 8), radius * Math.cos((turn * Math.PI) / 8)]);
  }
}

// Each label is a text and its point, in pixels. It spares the avoided points if it can.
// One that finds no room is left out.
function placeLabels(pen, labels, avoided, height) {
  const size = pen.canvas.width;
  const placed = [];
  for (const [text, ...point] of labels) {
    const lines = text.split("\n");
    const width = Math.max(...lines.map((line) => pen.measureText(line).width));
    const half = [(width + height / 2) / 2, (height * (lines.length + 0.15)) / 2];
    const moved = (offset) =>
      point.map((at, axis) => Math.min(Math.max(at + height * offset[axis], half[axis]), size - half[axis]));
    const isClear = (middle) =>
      placed.every((other) => middle.some((at, axis) => Math.abs(at - other.middle[axis]) >= half[axis] + other.half[axis]));
    const spares = (middle) => avoided.every((cell) => middle.some((at, axis) => Math.abs(at - cell[axis]) > half[axis] + height / 5));
    const clear = OFFSETS.map(moved).filter(isClear);
    const middle = clear.find(spares) ?? clear[0];
    if (middle) placed.push({ lines, point, middle, half });
  }
  return placed;
}

function drawLabels(pen, labels, avoided) {
  const width = pen.canvas.clientWidth;
  const font = (width > 450 && labels.length <= 20 ? 13 : width > 300 ? 11 : 10) * devicePixelRatio;
  const height = 1.1 * font;
  Object.assign(pen, { font: `bold ${font}px system-ui, sans-serif`, textAlign: "center", textBaseline: "middle" });
  Object.assign(pen, { fillStyle: "#000", strokeStyle: "#333", lineJoin: "round", lineWidth: devicePixelRatio });
  const placed = placeLabels(pen, labels, avoided, height);
  for (const { point, middle, half } of placed) {
    const edge = point.map((at, axis) => Math.min(Math.max(at, middle[axis] - half[axis]), middle[axis] + half[axis]));
    pen.beginPath();
    pen.moveTo(...point);
    pen.lineTo(...edge);
    pen.stroke();
  }
  Object.assign(pen, { strokeStyle: "#fff", lineWidth: 3 * devicePixelRatio });
  for (const { lines, middle } of placed) {
    lines.forEach((line, at) => {
      const y = middle[1] + height * (at - (lines.length - 1) / 2);
      pen.strokeText(line, middle[0], y);
      pen.fillText(line, middle[0], y);
    });
  }
}
