// What the other scripts share. They are inlined into one module, in the order that the template gives.
// Text from the user only ever becomes a text node or an attribute's value, so none of it is read as markup.

const byId = (id) => document.getElementById(id);
const data = JSON.parse(byId("data").textContent);
const PALETTE = ["#3b7dc4", "#f0a030", "#2fa58b", "#9467bd", "#8c6d4f", "#e58fc2", "#6cc5e0", "#a9b52c", "#24456b", "#b3541e"];
const NEUTRAL = "#b9c1cb";

function fill(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === "function") element.addEventListener(name, value);
    else if (value != null) element.setAttribute(name, value);
  }
  return put(element, children);
}

function put(element, ...children) {
  element.replaceChildren();
  for (const child of children.flat(Infinity)) if (child != null && child !== false) element.append(child);
  return element;
}

const html = (tag, attributes, ...children) => fill(document.createElement(tag), attributes, children);
const svg = (tag, attributes, ...children) =>
  fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
const key = (colour, shape, label) =>
  html("span", {}, html("span", { class: `key ${shape}`, style: `background: ${colour}` }), label);
const badge = () => html("span", { class: "badge" }, "flagged");

const whole = (count) => count.toLocaleString("en");
const counted = (count, noun) => `${whole(count)} ${noun}${count === 1 ? "" : "s"}`;

// Scores share their decimal places, so that a column of them lines up.
const largestScore = Math.max(...data.edges.map((edge) => Math.abs(edge.score))) || 1;

function number(value) {
  if (value == null) return "–";
  if (largestScore >= 1e5 || largestScore < 1e-3) return value.toExponential(2);
  return value.toFixed(Math.max(0, 2 - Math.floor(Math.log10(largestScore))));
}

// An estimate should not read as a certainty.
const chance = (value) => (value > 0.99 ? ">99%" : value < 0.01 ? "<1%" : `${Math.round(100 * value)}%`);
const probabilityOf = (edge) =>
  (data.marking.earlier[edge.column] ? `${100 * edge.probability}%` : chance(edge.probability));

function shorten(text, limit) {
  const letters = [...text];
  if (letters.length <= limit) return text;
  // A number at the end stays whole, as a part of it would name another node. Otherwise words lose their end.
  const digits = /\d*$/.exec(text.slice(-limit))[0].length;
  const tail = digits > 0 && digits <= limit - 3 ? digits : text.includes(" ") ? 0 : Math.floor(limit / 3);
  return [letters.slice(0, limit - tail - 1).join("").trimEnd(), "…", ...letters.slice(letters.length - tail)].join("");
}

// Long names often share a domain or the start of an address, which tells a reader nothing.
function withoutSharedEnds(nodes) {
  const names = nodes.map((node) => [...data.names[node]]);
  const room = names.reduce((least, name) => Math.min(least, name.length), Infinity) - 1;
  const long = names.length > 1 && names.some((name) => name.length > 14);
  const shared = (place, limit) => {
    let count = 0;
    while (long && count < limit && names.every((name) => name.at(place(count)) === names[0].at(place(count)))) count++;
    return count > 4 ? count : 0;
  };
  const head = shared((count) => count, room);
  const tail = shared((count) => -1 - count, room - head);
  return nodes.map((node, place) =>
    [node, (head ? "…" : "") + names[place].slice(head, names[place].length - tail).join("") + (tail ? "…" : "")]);
}

// E-mail addresses are taken apart from the rest, as they may name only one kind of node.
const briefNames = Object.fromEntries([true, false].flatMap((isAddress) =>
  withoutSharedEnds(Object.keys(data.names).filter((node) => data.names[node].includes("@") === isAddress))));

function brief(node, limit) {
  const name = briefNames[node];
  return shorten([...name].length > limit ? name.replace(/^…|…$/g, "") : name, limit);
}

const pairKey = (a, b) => `${Math.min(a, b)} ${Math.max(a, b)}`;
const pairName = (a, b) => `${data.names[a]} – ${data.names[b]}`;
const relationOf = (edge) => edge.relation != null && html("span", { class: "relation" }, ` ${edge.relation}`);

function entryName(edge) {
  const [source, target] = edge.nodes.map((node) => shorten(data.names[node], 60));
  return [source, relationOf(edge), data.directed ? " → " : " – ", target];
}

// An entry is a row or an edge. A drawing has one line for a pair, which stands for its worst entry.
const listed = new Map([...data.edges].reverse().map((edge) => [pairKey(edge.nodes[0], edge.nodes[1]), edge]));
const byColumn = new Map(data.edges.map((edge) => [edge.column, edge]));

const choose = (edge) => document.dispatchEvent(new CustomEvent("chosen", { detail: edge }));
const onChosen = (show) => document.addEventListener("chosen", (event) => show(event.detail));

// Drawings are made in the page's own pixels, so that their text is as large on a phone as on a desk.
const widthOf = (id) => Math.max(240, byId(id).getBoundingClientRect().width);
const draw = (id, width, height, children) => fill(byId(id), { viewBox: `0 0 ${width} ${height}` }, children);

// A wide, unseen stroke over an edge of a drawing, which chooses it if the table lists it.
function hitArea(a, b, d) {
  const edge = listed.get(pairKey(a, b));
  const tip = edge && svg("title", {}, `${pairName(a, b)}: rank ${edge.rank}`);
  return edge && svg("path", { d, class: "hit", "data-rank": edge.rank, click: () => choose(edge) }, tip);
}

const groupColour = (node) => PALETTE[data.groups[node]] ?? NEUTRAL;

function groupKeys(nodes) {
  const drawn = new Set([...nodes].map((node) => data.groups[node]));
  const keys = data.grouping.labels.map((label, group) => drawn.has(group) && key(PALETTE[group], "dot", label));
  return [html("span", {}, `${data.grouping.name}:`), keys];
}
