// The list of rows or edges: which ones, in what order, and the choice of one by mouse or keyboard.

const LISTS = {
  worst: {
    name: "Worst first",
    has: (edge) => edge.rank <= data.worst,
    note: () => (data.worst < data.total
      ? `The ${whole(data.worst)} worst of ${counted(data.total, data.unit)} are listed; the table of ${data.unit}s beside this page has them all.`
      : `Every ${data.unit} is listed.`),
  },
  review: {
    name: "To review",
    has: (edge) => reviewOrder.has(edge.column),
    note: () => `Most of these are the likeliest to be bad, and some were drawn at random. Work from the top without skipping, and stop when you like: the random ones tell the next run how many ${data.unit}s are really bad.`,
  },
  marked: {
    name: "Marked",
    has: (edge) => verdictOf(edge.column) !== "",
    note: (count) => (count < allVerdicts().length
      ? `${counted(allVerdicts().length - count, "more verdict")} will be saved with these.`
      : count ? "Click a verdict again to withdraw it." : "Nothing is marked yet."),
  },
};
let list = LISTS.worst;
const isReviewing = () => list === LISTS.review;

const COLUMNS = [
  { name: "Rank", value: (edge) => edge.rank },
  ...data.ends.map((name, end) => ({ name, value: (edge) => data.names[edge.nodes[end]] })),
  { name: "Probability", value: (edge) => edge.probability, largestFirst: true },
  { name: "Verdict", value: (edge) => verdictOf(edge.column), largestFirst: true },
];

const listedName = (node) => (data.names[node].length <= 24 ? data.names[node] : briefNames[node]);

function tableRow(edge) {
  const ends = edge.nodes.slice(0, 2);
  const values = edge.values.filter((value) => value != null && value !== edge.relation).slice(0, 8).join(" · ");
  const marks = html("td", {}, markButtons(edge));
  const tags = [
    edge.flagged && badge(),
    reviewOrder.get(edge.column)?.drawn && html("span", { class: "tag drawn" }, "drawn at random"),
    edge.truth != null && html("span", { class: "tag" }, `known: ${edge.truth ? "bad" : "fine"}`),
  ].filter(Boolean);
  const element = html(
    "tr", { tabindex: -1, class: edge.flagged ? "flagged" : null, click: () => choose(edge) },
    html("td", {}, whole(edge.rank)),
    ends.map((node, end) =>
      html("td", { class: "named", title: data.names[node] }, listedName(node), end === 0 && relationOf(edge))),
    html("td", {}, probabilityOf(edge)),
    marks,
    html("td", { class: "reason" }, edge.reason),
    html("td", { class: "values" }, tags, values),
  );
  const names = ends.flatMap((node) => [data.names[node], data.ids[node]?.[0] ?? []].flat()).map((name) => name.toLowerCase());
  const words = [names, ends.map((node) => data.attributes[node] ?? []), edge.values].flat(Infinity).join("\n").toLowerCase();
  return { edge, element, marks, names, words, reason: edge.reason.toLowerCase(), verdict: verdictOf(edge.column) };
}

function showTable() {
  const rows = new Map(data.edges.map((edge) => [edge, tableRow(edge)]));
  const known = new Set([...rows.values()].flatMap((row) => row.names));
  const body = byId("edges").tBodies[0];
  const collator = new Intl.Collator(undefined, { numeric: true });
  const compare = (a, b) => (typeof a === "string" ? collator.compare(a, b) : a - b);
  const heads = COLUMNS.map((column, place) =>
    html("th", {}, html("button", { click: () => sortBy(place), title: column.name }, column.name)));
  let order = { place: 0, sign: 1 };
  let visible = [];
  let current = null;

  function sortBy(place) {
    order = { place, sign: place === order.place ? -order.sign : COLUMNS[place].largestFirst ? -1 : 1 };
    refresh();
  }

  function refresh() {
    const query = byId("search").value.trim().toLowerCase();
    // A node's whole name means that node: a search for 14 is not one for 114, nor for the age 14.
    const terms = known.has(query) ? [query] : query.split(/\s+/).filter(Boolean);
    const found = (row, term) => (known.has(term) ? row.names.includes(term) : row.words.includes(term));
    const said = (row) => !known.has(query) && row.reason.includes(query);
    const wanted = (row) =>
      (row.edge.flagged || !byId("only-flagged").checked) && (terms.every((term) => found(row, term)) || said(row));
    const all = [...rows.values()].filter((row) => list.has(row.edge));
    // To sort or filter the review would spoil its sample.
    const [value, sign] = isReviewing()
      ? [(edge) => reviewOrder.get(edge.column).place, 1] : [COLUMNS[order.place].value, order.sign];
    visible = all.filter((row) => isReviewing() || wanted(row)).sort((a, b) => sign * compare(value(a.edge), value(b.edge)));
    put(body, visible.map((row) => row.element));
    byId("worst").classList.toggle("reviewing", isReviewing());
    heads.forEach((head, place) => {
      head.firstChild.disabled = isReviewing();
      if (place !== order.place || isReviewing()) head.removeAttribute("aria-sort");
      else head.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
    });
    const matches = visible.length < all.length && `${whole(visible.length)} of ${whole(all.length)} match. `;
    put(byId("listed"), matches, list.note(all.length));
    showLists();
  }

  function showLists() {
    const count = allVerdicts().length;
    put(byId("lists"), Object.values(LISTS).map((one) =>
      html("button", { "aria-pressed": one === list, click: () => open(one) }, one.name, one === LISTS.marked && count > 0 && ` (${whole(count)})`)));
  }

  function open(one) {
    list = one;
    refresh();
    body.closest(".scroll").scrollTop = 0;
    go(visible.find((row) => !isReviewing() || !row.verdict) ?? visible[0]);
  }

  function go(row) {
    if (!row) return;
    choose(row.edge);
    row.element.focus({ preventScroll: true });
  }

  put(byId("edges").tHead, html("tr", {}, heads));
  byId("search").addEventListener("input", refresh);
  byId("only-flagged").addEventListener("change", refresh);
  addEventListener("keydown", (event) => {
    if (event.target === byId("search") || event.ctrlKey || event.metaKey || event.altKey) return;
    const letter = event.key.toLowerCase();
    const verdict = { b: "bad", f: "fine", u: "" }[letter];
    // Outside the list, the arrow keys scroll the page as usual.
    const step = { j: 1, k: -1 }[letter] ?? (body.contains(event.target) && { arrowdown: 1, arrowup: -1 }[letter]);
    if (verdict === undefined && !step) return;
    event.preventDefault();
    // A key that is held down must not judge rows unseen.
    if (verdict !== undefined && event.repeat) return;
    if (verdict !== undefined) setMark(current.edge.column, verdict, isReviewing());
    if (verdict !== "") go(visible[visible.indexOf(current) + (step || 1)]);
  });
  onMarked(() => {
    for (const row of rows.values()) {
      if (row.verdict === verdictOf(row.edge.column)) continue;
      row.verdict = verdictOf(row.edge.column);
      put(row.marks, markButtons(row.edge));
    }
    showLists();
  });
  onChosen((edge) => {
    current?.element.removeAttribute("aria-current");
    current?.element.setAttribute("tabindex", -1);
    current = rows.get(edge);
    const { element } = current;
    element.setAttribute("aria-current", true);
    element.tabIndex = 0;
    if (!element.isConnected) return;
    // Scroll the list alone: the reader may be looking at a drawing further down the page.
    const frame = body.closest(".scroll");
    const [box, view] = [element, frame].map((one) => one.getBoundingClientRect());
    const [top, bottom] = [view.top + 32, Math.min(view.bottom, Math.max(innerHeight, view.top + 200))];
    frame.scrollTop += box.top < top ? box.top - top : Math.max(0, box.bottom - bottom);
  });
  refresh();
}
