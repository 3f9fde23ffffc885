// What the other scripts share. They are inlined into one module, in the order that the template gives.
// Text from the user only ever becomes a text node or an attribute's value, so none of it is read as markup.

const byId = (id) => document.getElementById(id);
const embedded = JSON.parse(byId("data").textContent);
const data = typeof embedded === "string" ? await unpacked(embedded) : embedded;
const PAGE = 50;
const PALETTE = ["#3b7dc4", "#f0a030", "#2fa58b", "#9467bd", "#8c6d4f", "#e58fc2", "#6cc5e0", "#a9b52c", "#24456b", "#b3541e"];
const NEUTRAL = "#b9c1cb";

function unpacked(base64) {
  const letters = atob(base64);
  const bytes = new Uint8Array(letters.length).map((_, place) => letters.charCodeAt(place));
  return new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"))).json();
}

function fill(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === "function") element.addEventListener(name, value);
    else if (value != null) element.setAttribute(name, value);
  }
  return put(element, children);
}

function put(element, ...children) {
  element.replaceChildren();
  for (const child of children.flat(Infinity)) if (child != null && child !== false && child !== "") element.append(child);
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

// Text that runs from right to left would take the arrows and numbers beside it along, so each name is fenced off.
const LEFTWARD = "[\\u0590-\\u08ff\\ufb1d-\\ufdff\\ufe70-\\ufefc]";
const bdi = (text) => html("bdi", {}, text);
const fenced = (text) => (new RegExp(`${LEFTWARD}|[\\u202a-\\u202e]`).test(text) ? `\u2068${text}\u2069` : text);
const isolated = (sentence) => sentence.replace(/[\u202a-\u202e\u2066-\u2069]/g, "")
  .split(new RegExp(`(${LEFTWARD}+(?:[ \\u200c]+${LEFTWARD}+)*)`)).map((part, place) => (place % 2 ? bdi(part) : part));
const labelled = (name, value) => html("span", {}, html("small", {}, bdi(name)), " ", bdi(value));

function shorten(text, limit) {
  const letters = [...text];
  if (letters.length <= limit) return text;
  // A number at the end stays whole, as a part of it would name another node. Otherwise words lose their end.
  const digits = /\d*$/.exec(text.slice(-limit))[0].length;
  const tail = digits > 0 && digits <= limit - 3 ? digits : text.includes(" ") ? 0 : Math.floor(limit / 3);
  return [letters.slice(0, limit - tail - 1).join("").trimEnd(), "…", ...letters.slice(letters.length - tail)].join("");
}

const pairKey = (a, b) => `${Math.min(a, b)} ${Math.max(a, b)}`;

// The events are "chosen", "marked", "learnt", and "worded" when sentences have arrived.
const emit = (name) => document.dispatchEvent(new Event(name));
const on = (name, show) => document.addEventListener(name, () => show());

// `work`, such that calls which come while it runs are served by one more run.
function latestOnly(work) {
  let [running, again] = [false, false];
  return async () => {
    again = true;
    if (running) return;
    running = true;
    try {
      while (again) {
        again = false;
        await work();
      }
    } finally {
      running = false;
    }
  };
}

// What the server would not or could not do, in words for the reader.
class Refusal extends Error {}

function showTrouble(text, isGood = false) {
  put(byId("trouble"), text).classList.toggle("good", isGood);
}

function complain(error) {
  if (!(error instanceof Refusal)) reportError(error);
  else if (!document.body.classList.contains("closed")) showTrouble(error.message);
}

// Drawings are made in the page's own pixels, so that their text is as large on a phone as on a desk.
const widthOf = (id) => Math.max(240, byId(id).getBoundingClientRect().width);
const draw = (id, width, height, children) => fill(byId(id), { viewBox: `0 0 ${width} ${height}` }, children);
