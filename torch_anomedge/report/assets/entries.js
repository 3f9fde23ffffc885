// The entries and the nodes that the page knows. An entry is a row, or without checks an edge.

const byColumn = new Map();
Object.assign(data, { names: {}, ids: {}, groups: {}, attributes: {} });

// Take in a batch from `report/entries.py`, and return its entries. One that is known is brought up to date.
function absorb({ rows, evidence, nodes }) {
  nodes.node.forEach((node, place) => {
    data.names[node] = nodes.name[place];
    if (nodes.group) data.groups[node] = nodes.group[place];
    if (place >= nodes.id.length) return;
    data.ids[node] = [nodes.id[place], nodes.kind?.[place]];
    data.attributes[node] = nodes.attributes.map((cells) => cells[place]);
  });
  const entries = (rows?.column ?? []).map((column, place) => {
    if (!byColumn.has(column)) byColumn.set(column, { column, nodes: [rows.source[place], rows.target[place]] });
    const entry = byColumn.get(column);
    for (const name of ["rank", "score", "probability", "relation", "truth", "line"]) entry[name] = rows[name]?.[place];
    entry.flagged = Boolean(rows.flagged[place]);
    if (!entry.worded) entry.reason = rows.reasons[rows.reason[place]];
    entry.values = rows.values.map((cells) => cells[place]);
    entry.parts = () => rows.parts.map((part) => ({ ...part, value: part.values[place], excess: part.values[place] - part.typical }));
    return entry;
  });
  evidence?.column.forEach((column, place) => {
    const entry = Object.assign(byColumn.get(column), evidence.pairs[evidence.pair[place]], { described: true });
    for (const name of ["tried", "aboveEdges", "aboveDecoys"]) entry[name] = evidence[name][place];
    entry.timeline = evidence.timelines?.[pairKey(...entry.nodes)];
  });
  return entries;
}

const firstEntries = absorb(data.batch);

// Scores share their decimal places, so that a column of them lines up.
const largestScore = firstEntries.reduce((most, entry) => Math.max(most, Math.abs(entry.score)), 0) || 1;

function number(value) {
  if (value == null) return "–";
  if (largestScore >= 1e5 || largestScore < 1e-3) return value.toExponential(2);
  return value.toFixed(Math.max(0, 2 - Math.floor(Math.log10(largestScore))));
}

// An estimate should not read as a certainty.
const chance = (value) => (value > 0.99 ? ">99%" : value < 0.01 ? "<1%" : `${Math.round(100 * value)}%`);

function probabilityOf(entry) {
  if (source.isJudged(entry)) return `${100 * entry.probability}%`;
  return data.grounded || entry.flagged ? chance(entry.probability) : "unknown";
}

// Long names often share a domain or the start of an address, which tells a reader nothing.
function sharedEnds(texts) {
  const names = texts.map((name) => [...name]);
  const room = names.reduce((least, name) => Math.min(least, name.length), Infinity) - 1;
  const long = names.length > 1 && names.some((name) => name.length > 14);
  const shared = (place, limit) => {
    let count = 0;
    while (long && count < limit && names.every((name) => name.at(place(count)) === names[0].at(place(count)))) count++;
    return count > 4 ? count : 0;
  };
  const head = shared((count) => count, room);
  const tail = shared((count) => -1 - count, room - head);
  return [head ? names[0].slice(0, head) : [], tail ? names[0].slice(-tail) : []].map((letters) => letters.join(""));
}

// E-mail addresses are taken apart from the rest, as they may name only one kind of node.
const SHARED = [false, true].map((isAddress) => sharedEnds(Object.values(data.names).filter((name) => name.includes("@") === isAddress)));

function briefName(node) {
  const name = data.names[node];
  const [head, tail] = SHARED[Number(name.includes("@"))];
  if (!name.startsWith(head) || !name.endsWith(tail) || name.length <= head.length + tail.length) return name;
  return (head && "…") + name.slice(head.length, name.length - tail.length) + (tail && "…");
}

function brief(node, limit) {
  const name = briefName(node);
  return shorten([...name].length > limit ? name.replace(/^…|…$/g, "") : name, limit);
}

const pairName = (a, b) => `${fenced(data.names[a])} – ${fenced(data.names[b])}`;
const relationOf = (entry) => entry.relation != null && html("span", { class: "relation" }, " ", bdi(entry.relation));
const nodeButton = (node, text, attributes = {}) =>
  html("button", { class: "node-name", title: `All ${data.unit}s of ${fenced(data.names[node])}`, click: () => openNode(node), ...attributes }, bdi(text));
const joint = () => (data.directed ? " → " : " – ");

function entryName(entry) {
  const [first, second] = entry.nodes.slice(0, 2).map((node) => nodeButton(node, shorten(data.names[node], 60)));
  return [first, relationOf(entry), joint(), second];
}

// The entry that the page shows in full, and that a key marks; null if the list is empty.
let chosen = null;

function choose(entry) {
  chosen = entry ?? null;
  emit("chosen");
}

// A drawing has one line for a pair, which stands for its worst entry.
async function choosePair(a, b) {
  const { entries } = a === b ? { entries: [] } : await source.find({ nodes: [a, b] }, 0);
  if (entries.length) choose(entries[0]);
}

// A wide, unseen stroke over an edge of a drawing.
const hitArea = (a, b, d) =>
  svg("path", { d, class: "hit", "data-pair": pairKey(a, b), click: () => choosePair(a, b) }, svg("title", {}, pairName(a, b)));

const groupColour = (node) => PALETTE[data.groups[node]] ?? NEUTRAL;

function groupKeys(nodes) {
  const drawn = new Set([...nodes].map((node) => data.groups[node]));
  const keys = data.grouping.labels.map((label, group) => drawn.has(group) && key(PALETTE[group], "dot", bdi(label)));
  return [html("span", {}, bdi(data.grouping.name), ":"), keys];
}
