// The source of the saved page: it searches the entries that the file holds, and keeps marks in the browser.

// The same answers as `report/live/search.py` gives.
const search = (() => {
  const lower = (text) => text?.toLowerCase();
  const once = (make) => {
    const made = new Map();
    return (which) => (made.has(which) ? made : made.set(which, make(which))).get(which);
  };
  const nodeWords = once((node) => lower([data.names[node], data.ids[node][0], ...data.attributes[node]].join("\n")));
  const rowWords = once(() => firstEntries.map((entry) => lower(entry.values.join("\n"))));
  const lowerReason = once(lower);
  const isNamed = (node, text) => lower(data.names[node]) === text || lower(data.ids[node][0]) === text;
  const named = (text) => new Set(Object.keys(data.ids).filter((node) => isNamed(node, text)).map(Number));
  const keys = once((field) => data.fields[field].keys ?? firstEntries.map((entry) => {
    const cell = field < 2 ? data.names[entry.nodes[field]] : entry.values[field - 2];
    return cell == null ? null : data.fields[field].kind === "number" ? Number(cell) : lower(cell);
  }));
  const sorted = once((field) => {
    const [own, places] = [keys(field), [...firstEntries.keys()].sort((a, b) => firstEntries[a].column - firstEntries[b].column)];
    const known = places.filter((place) => own[place] != null).sort((a, b) => (own[a] > own[b]) - (own[a] < own[b]));
    return [known, places.filter((place) => own[place] == null)];
  });
  const SIGNS = { "=": (a, b) => a === b, "<": (a, b) => a < b, "<=": (a, b) => a <= b, ">": (a, b) => a > b, ">=": (a, b) => a >= b };
  const ONLY = { flagged: (entry) => entry.flagged, marked: (entry) => verdictOf(entry.column), unmarked: (entry) => !verdictOf(entry.column) };

  function withText(text, terms) {
    const nodes = named(text);
    if (nodes.size) return ({ nodes: [a, b] }) => nodes.has(a) || nodes.has(b);
    const words = rowWords();
    return ({ nodes: [a, b], reason, described }, place) => (described && lowerReason(reason).includes(text)) ||
      terms.every((term) => words[place].includes(term) || nodeWords(a).includes(term) || nodeWords(b).includes(term));
  }

  function where([field, sign, value]) {
    const [own, { kind }, nodes] = [keys(field), data.fields[field], field < 2 && sign === "=" ? named(value) : new Set()];
    if ((typeof value === "string") === (kind === "number")) return () => false;
    return (entry, place) => nodes.has(entry.nodes[field]) ||
      (own[place] != null && SIGNS[sign](kind === "date" ? own[place].slice(0, value.length) : own[place], value));
  }

  return ({ text, terms, conditions = [], nodes = [], only = [], sort = "rank", descending }) => {
    const tests = [
      ...nodes.map((node) => (entry) => entry.nodes[0] === node || entry.nodes[1] === node),
      ...only.map((name) => ONLY[name]), ...conditions.map(where), ...(text ? [withText(text, terms)] : []),
    ];
    const [found, gaps] = (typeof sort === "number" ? sorted(sort) : [[...firstEntries.keys()], []]).map((places) =>
      places.filter((place) => tests.every((test) => test(firstEntries[place], place))).map((place) => firstEntries[place]));
    const verdictOrder = (entry) => ["bad", "fine", ""].indexOf(verdictOf(entry.column));
    if (sort === "verdict") found.sort((a, b) => verdictOrder(a) - verdictOrder(b));
    return (descending ? found.reverse() : found).concat(gaps);
  };
})();

const source = (() => {
  const { key: graph, basis, header, naming, copies, earlier, implied, kept } = data.marking;
  // All pages opened from files may share one store, so the key is that of this graph's own rows.
  const STORE = `torch_anomedge.${graph}`;
  const NONE = ["", "", ""];
  const FILE = kept ? "verdicts.csv" : "more-verdicts.csv";

  // By column: the verdict ("" to withdraw one), how it was drawn, the note, and the cells that name its row;
  // the earlier verdict that it `replaces`; and once it is in a file, the `basis` of the page that gave it.
  let marks = {};
  let remembers = true;
  const before = (column) => earlier[column] ?? NONE;

  // A mark lapses once a run has taken it in or overruled it, or has read verdicts that changed after it was saved.
  function pending(column) {
    const mark = marks[column];
    return mark?.replaces === before(column)[0] && (!mark.filed || mark.basis === basis) ? mark : null;
  }

  function load() {
    try {
      const stored = remembers ? JSON.parse(localStorage.getItem(STORE)) ?? {} : marks;
      marks = Object.fromEntries(Object.entries(stored).filter(([, mark]) => Array.isArray(mark?.cells)));
    } catch (error) {
      remembers = error instanceof SyntaxError;
    }
  }

  function change(edit) {
    // Another tab may have added marks.
    load();
    edit();
    try {
      localStorage.setItem(STORE, JSON.stringify(marks));
    } catch {
      remembers = false;
    }
    emit("marked");
  }

  // As `storage/cells.py` has it: an apostrophe before text that a spreadsheet would run.
  const inert = (cell) => (/^'*[=+\-@\t\r]/.test(cell) && !/^[+-](\d+[.,]?\d*|[.,]\d+)(e[+-]?\d+)?\s*$/i.test(cell) ? `'${cell}` : cell);
  const cellsOf = ({ nodes: [a, b], values }) =>
    [data.ids[a][0], data.ids[b][0], ...naming.map((place) => (place == null ? "*" : values[place] ?? ""))].map(inert);

  function markOf(column) {
    const mark = pending(column);
    const [verdict, drawn, note] = mark ? [mark.verdict, mark.drawn, mark.note ?? ""] : before(column);
    return verdict ? { verdict, drawn, note } : null;
  }

  const touched = () => [...new Set([earlier, implied, marks].flatMap(Object.keys))].map(Number);

  function ownLines() {
    return touched().filter((column) => byColumn.has(column) || pending(column)).flatMap((column) => {
      const { verdict, drawn, note } = markOf(column) ?? { verdict: "", drawn: "", note: "" };
      const other = implied[column] ?? NONE;
      if ([verdict, drawn, note].every((said, place) => said === other[place]) && (byColumn.has(column) || !verdict)) return [];
      const [cells, copy] = byColumn.has(column) ? [cellsOf(byColumn.get(column)), copies[column]] : [marks[column].cells, marks[column].copy];
      return [[...header.slice(0, -4).map((_, place) => cells[place] ?? "*"), verdict || "withdrawn", drawn, `${copy ?? ""}`, inert(note)]];
    });
  }

  function save() {
    const lines = [...(kept ?? []), ...ownLines()];
    const needed = header.map((_, place) => place < header.length - 2 || lines.some((line) => line[place]));
    const quoted = (cell) => (/[",\r\n]|^\s|\s$/.test(cell) ? `"${cell.replaceAll('"', '""')}"` : cell);
    const text = [header, ...lines].map((cells) => `${cells.filter((_, place) => needed[place]).map(quoted).join(",")}\n`).join("");
    // Without this mark, Excel reads the file in the computer's own code page.
    const href = URL.createObjectURL(new Blob([/[^\0-\x7f]/.test(text) ? "\ufeff" : "", text], { type: "text/csv" }));
    html("a", { href, download: FILE }).click();
    setTimeout(() => URL.revokeObjectURL(href), 60_000);
    change(() => Object.keys(marks).filter(pending).forEach((column) => Object.assign(marks[column], { filed: true, basis })));
  }

  function showSaving() {
    const fresh = Object.keys(marks).filter(pending).length;
    put(byId("save"), `Save ${FILE}`).disabled = !fresh && !kept?.length && !ownLines().length;
    put(
      byId("saving"),
      fresh ? [`${counted(fresh, "new mark")}. Save, then run the command again with `, html("code", {}, kept ? `verdicts=${FILE}` : `verdicts=[EARLIER,${FILE}]`), "."] : keyHelp(),
      !remembers && " This browser does not keep marks, so save them before you leave the page.",
      !kept && " The earlier verdicts are too many to be saved from here, so keep their file too.",
    );
  }

  return {
    markOf,
    markCount: () => touched().filter(markOf).length,
    isJudged: (entry) => entry.column in earlier,
    queue: () => data.toReview,
    offers: (kind) => kind in data.findings,
    findings: async (kind) => data.findings[kind],
    entries: async (columns) => columns.map((column) => byColumn.get(column)).filter(Boolean),
    word: async () => {},
    describe: async () => {},
    cut: data.worst < data.total && `This file holds only the ${whole(data.worst)} worst of ${counted(data.total, data.unit)}; review=web searches them all.`,
    async find(query, start, order) {
      const found = order ?? search(query);
      start = Math.min(start, Math.floor(Math.max(0, found.length - 1) / PAGE) * PAGE);
      return { order: found, start, count: found.length, flagged: found.filter((entry) => entry.flagged).length, entries: found.slice(start, start + PAGE) };
    },
    async put(column, mark, reviewing) {
      change(() => {
        const { verdict = "", drawn = "", note = "" } = mark ?? {};
        const [replaces, , oldNote] = before(column);
        if (verdict === replaces && note === oldNote) delete marks[column];
        else marks[column] = { verdict, drawn, note, replaces, cells: cellsOf(byColumn.get(column)), copy: copies[column] };
        // A row that the reader picked for its rank is a fair sample only once the review has reached it.
        const reached = reviewing ? data.toReview.findIndex(([proposed]) => proposed === column) : 0;
        for (const [proposed, how] of data.toReview.slice(0, Math.max(0, reached))) if (pending(proposed)) marks[proposed].drawn = how;
      });
    },
    start() {
      load();
      // A mark that a run has taken in or overruled must not come back when that verdict is later deleted.
      const overtaken = () => Object.keys(marks).filter((column) => !marks[column].filed && column in earlier && !pending(column));
      if (overtaken().length) change(() => overtaken().forEach((column) => (marks[column].filed = true)));
      addEventListener("storage", ({ key: changed }) => changed === STORE && (load(), emit("marked")));
      byId("save").addEventListener("click", save);
      on("marked", showSaving);
      showSaving();
    },
  };
})();
