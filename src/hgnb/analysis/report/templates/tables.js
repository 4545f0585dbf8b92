"use strict";
// The user's text reaches the page only as text nodes or on a canvas, never as markup.

const element = (id) => document.getElementById(id);
const whole = (number) => number.toLocaleString("en");
const naturally = new Intl.Collator("en", { numeric: true }).compare;

function make(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

function geneButton(id, text) {
  const button = make("button", { type: "button" }, text);
  button.dataset.layer = `gene:${id}`;
  return button;
}

const FIRST_ROWS = 15;
const MORE_ROWS = 200;
const MOST_CHOICES = 500;
const FORMATS = {
  text: String,
  whole,
  share: (value) => `${Math.round(100 * value)}%`,
  number(value) {
    if (value && Math.abs(value) < 0.001) return value.toExponential(1);
    return Math.abs(value) < 100 ? value.toPrecision(value ? 3 : 1) : whole(Math.round(value));
  },
};

function searchable(box) {
  const part = (selector) => box.querySelector(selector);
  const { n_rows, columns } = JSON.parse(part("script").textContent);
  const named = (name) => columns.find((column) => column.name === name);
  const [ids, symbols] = [named("gene"), named("symbol") ?? named("gene")];
  const texts = columns.filter((column) => column.kind === "text");
  const lower = texts.map((column) => column.cells.map((text) => text.toLowerCase()));
  const ofGenes = lower.filter((_, at) => texts[at] === ids || texts[at] === symbols);
  const all = Array.from({ length: n_rows }, (_, row) => row);
  const choices = [];
  let sorted = null;
  let sign = 1;
  let limit;

  function matching() {
    // Commas part alternatives, as in a list of genes.
    const terms = part("input").value.toLowerCase().split(",").map((term) => term.trim()).filter(Boolean);
    const has = (row, term) => term.split(/\s+/).every((word) => lower.some((own) => own[row].includes(word)));
    const rows = all.filter(
      (row) =>
        choices.every(([{ cells }, { selectedIndex, value }]) => !selectedIndex || cells[row] === value) &&
        (!terms.length || terms.some((term) => has(row, term))),
    );
    // CD4 comes before CD44.
    const isNamed = (row) => ofGenes.some((own) => terms.includes(own[row]));
    if (!sorted) return rows.sort((a, b) => isNamed(b) - isNamed(a));
    const { cells, kind } = sorted;
    const compare = kind === "text" ? naturally : (a, b) => a - b;
    return rows.sort((a, b) => (cells[a] === null) - (cells[b] === null) || sign * compare(cells[a], cells[b]));
  }

  const classOf = (column) => ({ className: column.kind === "text" ? "" : "number" });

  function cell(column, row) {
    const text = column.cells[row] === null ? "" : FORMATS[column.kind](column.cells[row]);
    const isButton = ids && column === symbols && element("cell-map");
    return make("td", classOf(column), isButton ? geneButton(ids.cells[row], text) : text);
  }

  function show(most = FIRST_ROWS) {
    const rows = matching();
    const shown = rows.slice(0, (limit = most));
    part("tbody").replaceChildren(...shown.map((row) => make("tr", {}, ...columns.map((own) => cell(own, row)))));
    part("[role=status]").textContent = rows.length
      ? `Showing ${whole(shown.length)} of ${whole(rows.length)}. Click a heading to sort.`
      : "No row of this table matches.";
    part(".more").hidden = rows.length <= limit;
  }

  for (const column of columns) {
    const heading = make("th", classOf(column), make("button", { type: "button" }, column.heading));
    heading.addEventListener("click", () => {
      const isLargestFirst = !["text", "whole"].includes(column.kind) && !column.name.endsWith("p_value");
      sign = sorted === column ? -sign : isLargestFirst ? -1 : 1;
      sorted = column;
      part("[aria-sort]")?.removeAttribute("aria-sort");
      heading.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
      show(limit);
    });
    part("thead tr").append(heading);
  }
  for (const column of texts.filter((own) => own !== ids && own !== symbols)) {
    const levels = [...new Set(column.cells)].sort(naturally);
    if (levels.length < 2 || levels.length > MOST_CHOICES) continue;
    const menu = make("select", {}, new Option("All"), ...levels.map((level) => new Option(level, level)));
    part(".controls").append(make("label", {}, `${column.heading} `, menu));
    choices.push([column, menu]);
  }
  part(".controls").addEventListener("input", () => show());
  part(".more").addEventListener("click", () => show(limit + MORE_ROWS));
  show();
}

document.querySelectorAll(".searchable").forEach(searchable);
