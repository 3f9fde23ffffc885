// The list of rows or edges: which ones, in what order, and the choice of one by mouse or keyboard.

const LISTS = { worst: "Worst first", review: "To review", marked: "Marked", suspects: "Suspect nodes", missing: "Missing links" };
const REVIEW_NOTE = "The likeliest to be bad, and some at random. Work from the top without skipping.";
// The review list keeps this many entries above the one in hand.
const TRAIL = 40;
// So many pixels of the next rows stay in view.
const AHEAD = 80;

const view = { list: "worst", node: null, sort: "rank", descending: false };
// The page of the list that is shown. `asked` counts the questions, so that a late answer is dropped.
let shown = { entries: [], start: 0, count: 0 };
let [asked, answered] = [0, 0];
let draws = new Map();

const isReviewing = () => view.list === "review";
const listsEntries = () => !["suspects", "missing"].includes(view.list);
const drawnHow = (column) => (isReviewing() && draws.get(column)) || "";
const body = byId("edges").tBodies[0];
const frame = body.closest(".scroll");
const elements = new Map();

const listedName = (node) => (data.names[node].length <= 24 ? data.names[node] : briefName(node));

function tableRow(entry) {
  const ends = entry.nodes.slice(0, 2).map((node, end) =>
    html("td", { class: "named" }, nodeButton(node, listedName(node), { tabindex: -1 }), end === 0 && relationOf(entry)));
  return html("tr", { tabindex: -1, click: () => chosen !== entry && choose(entry) },
    html("td", {}), ends, html("td", {}), html("td", {}, markButtons(() => entry, -1)), html("td", { class: "reason" }), html("td", { class: "values" }));
}

// Rows are changed in place, so that neither the focus nor a click in progress is lost.
function updateRow(element, entry) {
  const [rank, , , probability, marks, reason, values] = element.cells;
  const own = entry.values.filter((value) => value != null && value !== entry.relation).slice(0, 8);
  const note = source.markOf(entry.column)?.note;
  const said = [entry.rank, probabilityOf(entry), entry.reason, entry.flagged, drawnHow(entry.column), note].join();
  showMark(marks, entry.column);
  if (element.said === said) return;
  element.said = said;
  element.classList.toggle("flagged", entry.flagged);
  put(rank, whole(entry.rank));
  put(probability, probabilityOf(entry));
  put(reason, isolated(entry.reason));
  put(
    values,
    entry.flagged && badge(),
    drawnHow(entry.column) && html("span", { class: "tag" }, "drawn at random"),
    entry.truth != null && html("span", { class: "tag" }, `known: ${entry.truth ? "bad" : "fine"}`),
    note && html("span", { class: "tag noted", title: note }, bdi(shorten(note, 30))),
    own.map((value, place) => [place > 0 && " · ", bdi(shorten(value, 160))]),
  );
}

// The row in hand stays where it is on the screen, whatever changes around it.
function showRows() {
  const held = elements.get(chosen);
  const top = held?.getBoundingClientRect().top;
  const wanted = new Set(shown.entries);
  for (const [entry, element] of elements) if (!wanted.has(entry) && elements.delete(entry)) element.remove();
  shown.entries.forEach((entry, place) => {
    if (!elements.has(entry)) elements.set(entry, tableRow(entry));
    if (body.rows[place] !== elements.get(entry)) body.insertBefore(elements.get(entry), body.rows[place] ?? null);
    updateRow(elements.get(entry), entry);
  });
  if (held?.isConnected) frame.scrollTop += held.getBoundingClientRect().top - top;
}

function showChosenRow() {
  for (const [entry, element] of elements) {
    element.tabIndex = entry === (elements.has(chosen) ? chosen : shown.entries[0]) ? 0 : -1;
    if (entry === chosen) element.setAttribute("aria-current", true);
    else element.removeAttribute("aria-current");
  }
  const element = elements.get(chosen);
  if (!element) return;
  if (body.contains(document.activeElement)) element.focus({ preventScroll: true });
  // Scroll the list alone: the reader may be looking at a drawing further down the page.
  const [box, within] = [element, frame].map((one) => one.getBoundingClientRect());
  const top = within.top + byId("edges").tHead.offsetHeight;
  frame.scrollTop += box.top < top ? box.top - top : Math.max(0, Math.min(box.top - top, box.bottom + AHEAD - within.bottom));
}

const focusList = () => (elements.get(chosen) ?? body.rows[0] ?? byId("lists").querySelector("[aria-pressed=true]")).focus({ preventScroll: true });

function query() {
  const only = ["flagged", "unmarked"].filter((name) => byId(`only-${name}`).checked);
  const { list, node, sort, descending } = view;
  return { ...parseSearch(byId("search").value), only: list === "marked" ? [...only, "marked"] : only, nodes: node == null ? [] : [node], sort, descending };
}

// Entries down to the first open one at or below that in hand stay. The rest follow what was learnt.
async function reviewList(kept) {
  const hand = kept.indexOf(chosen);
  const open = kept.findIndex((entry, place) => place >= hand && !verdictOf(entry.column));
  const stay = kept.slice(Math.max(0, hand - TRAIL), open < 0 ? kept.length : open + 1).map((entry) => entry.column);
  const queue = new Map([...source.queue(), ...stay.map((column) => [column, draws.get(column)])]);
  const entries = await source.entries([...new Set([...stay, ...queue.keys()])]);
  // The reader may have gone on in the meantime.
  if (kept.indexOf(chosen) !== hand) return reviewList(kept);
  return { entries, start: 0, count: entries.length, draws: queue };
}

// Show what `ask` answers. Sentences get a moment to arrive with their rows, and otherwise follow.
async function load(ask, pick) {
  const number = ++asked;
  frame.setAttribute("aria-busy", true);
  try {
    const found = await ask();
    if (number !== asked) return;
    const worded = source.word(found.entries);
    if (pick) await Promise.race([worded, new Promise((resolve) => setTimeout(resolve, 100))]);
    if (number !== asked) return;
    [shown, draws] = [found, found.draws ?? new Map()];
    if (pick) answered = number;
    showRows();
    showControls();
    if (pick) {
      frame.scrollTop = 0;
      choose(pick(found.entries));
    }
    worded.then(() => (showRows(), emit("worded")), complain);
  } finally {
    if (number === asked) {
      answered = number;
      frame.removeAttribute("aria-busy");
    }
  }
}

// While the reader waits for another list, the old one must not be marked, nor brought up to date.
let awaited = 0;
const isSettled = () => answered >= awaited;

function refresh(start = 0, order = undefined, pick = (entries) => (entries.includes(chosen) ? chosen : entries[0])) {
  awaited = asked + 1;
  showControls();
  if (!listsEntries()) return showFindings(view.list, (answered = ++asked));
  if (!isReviewing()) return load(async () => ({ marks: source.markCount(), ...await source.find(query(), start, order) }), pick);
  return load(() => reviewList([]), (entries) => entries.find((entry) => !verdictOf(entry.column)) ?? entries[0]);
}

// What was learnt changes the queue. Any other list keeps its order until the reader asks, and gets new figures.
function followLearning() {
  if (!isSettled()) return setTimeout(followLearning, 50);
  if (!listsEntries()) return view.list === "suspects" && refresh();
  if (isReviewing()) return load(() => reviewList(shown.entries));
  // Another tab has marked more.
  if (view.list === "marked" && source.markCount() > shown.marks) return refresh(shown.start);
  return load(async () => ({ ...shown, stale: true, entries: await source.entries(shown.entries.map((entry) => entry.column)) }));
}

async function open(list, node = null) {
  Object.assign(view, { list, node });
  // Each list opens whole.
  byId("search").value = "";
  byId("only-flagged").checked = byId("only-unmarked").checked = false;
  await refresh();
  if (listsEntries()) focusList();
}

function openNode(node) {
  byId("top").scrollIntoView({ block: "nearest" });
  open("worst", node);
}

// To sort or filter the review would spoil its sample, so that leads to the list of all entries.
function requery(pick) {
  if (view.list !== "marked") view.list = "worst";
  return refresh(0, undefined, pick);
}

function sortBy(sort, descending = sort === view.sort && !view.descending) {
  Object.assign(view, { sort, descending });
  requery((entries) => entries[0]);
}

const turnTo = (page, pick = (entries) => entries[0]) => refresh(Math.max(0, page - 1) * PAGE, shown.order, pick);
const pageNumber = () => shown.start / PAGE + 1;
const pageCount = () => (isReviewing() ? 1 : Math.ceil(shown.count / PAGE));

async function move(step) {
  const next = shown.entries[shown.entries.indexOf(chosen) + step];
  if (next) choose(next);
  else if (elements.has(chosen) && pageNumber() + step >= 1 && pageNumber() + step <= pageCount()) {
    await turnTo(pageNumber() + step, (entries) => entries.at(step > 0 ? 0 : -1));
  }
  focusList();
}

// The probability never falls as the rank improves, so the two are one order.
const HEADS = [["Rank", "rank"], [data.ends[0], 0], [data.ends[1], 1], ["Probability", "rank"], ["Verdict", "verdict"]];
const SORTS = [["rank", "rank"], ...FIELD_NAMES.map((name, field) => [name, field]), ["verdict", "verdict"]];

function showTabs() {
  for (const button of byId("lists").children) {
    const count = button.value === "marked" && source.markCount();
    put(button, LISTS[button.value], count > 0 && ` (${whole(count)})`).setAttribute("aria-pressed", button.value === view.list && view.node == null);
  }
}

function showControls() {
  showTabs();
  showNode(view.node);
  byId("edges").hidden = !listsEntries();
  byId("found").hidden = listsEntries();
  byId("pager").hidden = !listsEntries() || pageCount() < 2;
  byId("sort").value = SORTS.findIndex(([, sort]) => sort === view.sort);
  put(byId("direction"), view.descending ? "▼" : "▲").setAttribute("aria-pressed", view.descending);
  [...byId("edges").tHead.rows[0].cells].forEach((head, place) => {
    if (isReviewing() || place !== HEADS.findIndex(([, sort]) => sort === view.sort)) head.removeAttribute("aria-sort");
    else head.setAttribute("aria-sort", view.descending ? "descending" : "ascending");
  });
  if (!isSettled() || !listsEntries()) return;
  Object.assign(byId("page"), { value: pageNumber(), max: pageCount() });
  put(byId("pages"), `of ${whole(pageCount())}`);
  byId("previous").disabled = pageNumber() <= 1;
  byId("next").disabled = pageNumber() >= pageCount();
  if (isReviewing()) return put(byId("listed"), shown.count ? REVIEW_NOTE : `Every ${data.unit} has a verdict.`);
  const all = `${counted(shown.count, data.unit)}${shown.count < data.total ? ` of ${whole(data.total)}` : ""}`;
  put(
    byId("listed"), `${all}${shown.stale ? "" : `, ${whole(shown.flagged)} flagged`}. `,
    source.cut && html("b", {}, source.cut),
    shown.stale && html("button", { class: "plain", click: () => refresh() }, "List again, by what was learnt"),
  );
}

function inView(element) {
  const box = element?.getBoundingClientRect();
  return box?.height > 0 && box.bottom > 0 && box.top < innerHeight;
}

function onKey(event) {
  const letter = event.key.toLowerCase();
  if (event.target.matches("input:not([type=checkbox]), select") || event.altKey) return;
  if ((event.ctrlKey || event.metaKey) && letter !== "z") return;
  const verdict = { b: "bad", f: "fine", u: "" }[letter];
  // Outside the list, the arrow keys scroll the page as usual.
  const step = { j: 1, k: -1 }[letter] ?? (body.contains(event.target) && { arrowdown: 1, arrowup: -1 }[letter]);
  const field = { "/": "search", n: "note" }[letter];
  if (verdict === undefined && !step && !field && letter !== "z") return;
  event.preventDefault();
  if (field) byId(field).focus();
  else if (step) inTurn(() => listsEntries() && isSettled() && move(step));
  // A key must not judge a row unseen: when it is held down, the list is changing, or the row is off the screen.
  else if (event.repeat) return;
  else if (letter === "z") inTurn(undo);
  else if (chosen && listsEntries() && isSettled() && (inView(byId("finding")) || inView(elements.get(chosen)))) {
    inTurn(async () => {
      const entry = chosen;
      await setMark(entry.column, { verdict });
      if (verdict && chosen === entry && elements.has(entry)) await move(1);
    });
  }
}

function showTable() {
  const offered = Object.keys(LISTS).filter((list) => !["suspects", "missing"].includes(list) || source.offers(list));
  put(byId("lists"), offered.map((list) => html("button", { value: list, click: () => open(list) })));
  put(byId("edges").tHead, html("tr", {}, HEADS.map(([name, sort]) => html("th", {}, html("button", { click: () => sortBy(sort), title: name }, name)))));
  put(byId("sort"), SORTS.map(([name], value) => html("option", { value }, `By ${shorten(name, 24)}`)));
  const listen = (id, event, act) => byId(id).addEventListener(event, act);
  listen("sort", "change", () => sortBy(SORTS[byId("sort").value][1], false));
  listen("direction", "click", () => sortBy(view.sort));
  listen("previous", "click", () => turnTo(pageNumber() - 1));
  listen("next", "click", () => turnTo(pageNumber() + 1));
  listen("page", "change", () => turnTo(Math.min(pageCount(), Math.floor(byId("page").value) || 1)));
  listen("only-flagged", "change", () => requery());
  listen("only-unmarked", "change", () => requery());
  listen("search", "input", latestOnly(() => requery()));
  listen("search", "keydown", (event) => ["Enter", "ArrowDown"].includes(event.key) && (event.preventDefault(), focusList()));
  addEventListener("keydown", onKey);
  on("chosen", showChosenRow);
  on("marked", () => (showRows(), showTabs()));
  on("learnt", latestOnly(followLearning));
}
