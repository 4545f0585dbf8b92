// Finds a gene by name, and decodes its counts. gene_data.py describes the format.

const SUGGESTIONS = 12;
const genes = JSON.parse(element("gene-data").textContent);
const geneSymbols = genes.symbols ?? genes.ids;

function unpack(text, ArrayType = Uint8Array) {
  const letters = atob(text);
  const bytes = new Uint8Array(letters.length);
  for (let at = 0; at < bytes.length; at++) bytes[at] = letters.charCodeAt(at);
  return new ArrayType(bytes.buffer);
}

const bitOf = (bytes, at) => (bytes[at >> 3] >> (7 - (at & 7))) & 1;
const geneBounds = unpack(genes.bounds, Uint32Array);
const cellScales = unpack(genes.scales, Float32Array);
const isDetected = (gene) => geneBounds[gene + 1] > geneBounds[gene];

// For the first cells, which are the genes' sample. NaN where a sample never counted the gene.
function countsOf(gene) {
  // Four letters of base64 hold 24 bits.
  const [first, last] = [Math.floor(geneBounds[gene] / 24), Math.ceil(geneBounds[gene + 1] / 24)];
  const bytes = unpack(element("gene-codes").textContent.slice(4 * first, 4 * last));
  let at = geneBounds[gene] - 24 * first;

  function next(order) {
    let digits = order + 1;
    for (; !bitOf(bytes, at); at++) digits++;
    let value = 0;
    while (digits--) value = 2 * value + bitOf(bytes, at++);
    return value + 1 - 2 ** order;
  }

  const counts = new Float64Array(genes.n_cells);
  for (let cell = -1; at < geneBounds[gene + 1] - 24 * first; ) {
    cell += next(0);
    const code = next(genes.order);
    counts[cell] = code <= genes.exact ? code : genes.exact * Math.exp((code - genes.exact) / genes.codes_per_log);
  }
  for (const list of genes.uncounted.filter((own) => bitOf(unpack(own.genes), gene))) {
    const members = unpack(list.cells);
    counts.forEach((_, cell) => bitOf(members, cell) && (counts[cell] = NaN));
  }
  return counts;
}

// Without its case, or the version of an Ensembl id.
const plainName = (name) => name.trim().toLowerCase().replace(/^(ens[a-z]*\d+)\.\d+$/, "$1");
const spellings = [geneSymbols, ...(genes.symbols ? [genes.ids] : []), ...genes.others];
let plainSpellings;

// The best first: each gene with the name that matched, and whether all of that was typed.
function genesLike(typed) {
  const wanted = plainName(typed);
  const found = new Map();
  plainSpellings ??= spellings.map((names) => names.map(plainName));
  plainSpellings.forEach((names, kind) => {
    names.forEach((plain, gene) => {
      const start = wanted ? plain.indexOf(wanted) : -1;
      if (start < 0) return;
      const name = spellings[kind][gene];
      const grade = name === typed.trim() ? 0 : plain === wanted ? 1 : start ? 3 : 2;
      const rank = 1e6 * grade + 1e5 * !isDetected(gene) + name.length;
      if (!(found.get(gene)?.rank <= rank)) found.set(gene, { gene, name, rank, isExact: grade < 2 });
    });
  });
  const best = [...found.values()].sort((a, b) => a.rank - b.rank || (a.name > b.name) - (a.name < b.name));
  return best.slice(0, SUGGESTIONS);
}

// With its id, if several genes have the symbol.
function geneLabel(gene) {
  const symbol = geneSymbols[gene];
  const isShared = geneSymbols.indexOf(symbol) !== geneSymbols.lastIndexOf(symbol);
  return isShared ? `${symbol} (${genes.ids[gene]})` : symbol;
}
