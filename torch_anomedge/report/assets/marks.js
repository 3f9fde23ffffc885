// The reader's verdicts: kept in the browser between visits, and saved as a file for the next run.

const { earlier, cells: namingCells } = data.marking;
// All pages opened from files may share one store, so the key is that of this graph's own rows.
const STORE = `torch_anomedge.${data.marking.key}`;
const reviewOrder = new Map(data.toReview.map(([column, drawn], place) => [column, { drawn, place }]));
const earlierVerdict = (column) => earlier[column]?.[0] ?? "";

// By column: the verdict ("" to withdraw one), the earlier verdict that it replaces, and its line of the file.
let marks = {};
let remembers = true;

function loadMarks() {
  try {
    const stored = remembers ? JSON.parse(localStorage.getItem(STORE)) ?? {} : marks;
    marks = Object.fromEntries(Object.entries(stored).filter(([, mark]) => Array.isArray(mark?.cells)));
  } catch (error) {
    remembers = error instanceof SyntaxError;
  }
}

// A mark lapses once a run has taken it in, or has been given another verdict for its row.
const pending = (column) => (marks[column]?.replaces === earlierVerdict(column) ? marks[column] : null);
const verdictOf = (column) => pending(column)?.verdict ?? earlierVerdict(column);
const onMarked = (show) => document.addEventListener("marked", show);

function setMark(column, verdict, reviewing) {
  // Another tab may have added marks.
  loadMarks();
  const drawn = pending(column)?.drawn ?? earlier[column]?.[1] ?? "";
  if (verdict === earlierVerdict(column)) delete marks[column];
  else marks[column] = { verdict, replaces: earlierVerdict(column), cells: namingCells[column], drawn };
  // A row counts as drawn at random only once the review has reached it. One that the reader picked for
  // its rank is no fair sample.
  for (const [proposed, how] of reviewing ? data.toReview.slice(0, reviewOrder.get(column)?.place + 1) : []) {
    if (pending(proposed)) marks[proposed].drawn = how;
  }
  try {
    localStorage.setItem(STORE, JSON.stringify(marks));
  } catch {
    remembers = false;
  }
  document.dispatchEvent(new Event("marked"));
}

function allVerdicts() {
  return [...new Set([...Object.keys(earlier), ...Object.keys(marks)])]
    .filter(verdictOf)
    .map((column) => [
      ...(namingCells[column] ?? marks[column].cells), verdictOf(column), pending(column)?.drawn ?? earlier[column][1],
    ]);
}

function saveVerdicts() {
  const quoted = (cell) => (/[",\r\n]|^\s|\s$/.test(cell ?? "") ? `"${cell.replaceAll('"', '""')}"` : cell ?? "");
  const lines = [data.marking.header, ...allVerdicts()].map((cells) => `${cells.map(quoted).join(",")}\n`);
  const href = URL.createObjectURL(new Blob(lines, { type: "text/csv" }));
  html("a", { href, download: "verdicts.csv" }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

function showSaving() {
  const update = () => {
    const fresh = Object.keys(marks).filter(pending).length;
    byId("save").disabled = allVerdicts().length === 0;
    const keys = ["Mark each ", data.unit, " bad or fine, by click or with ", html("kbd", {}, "B"), " and ", html("kbd", {}, "F"), "."];
    put(
      byId("saving"),
      fresh ? [`${counted(fresh, "new mark")}. Save, then run the command again with the file's path: `, html("code", {}, "verdicts=verdicts.csv"), "."]
        : [keys, " The next run can learn from the marks."],
      !remembers && " This browser does not keep marks, so save them before you leave the page.",
      !data.marking.hasAllEarlier && " The earlier verdicts are too many to be saved from here: add the saved lines to their file.",
    );
  };
  byId("save").addEventListener("click", saveVerdicts);
  onMarked(update);
  update();
}

// A second click on a verdict withdraws it.
function markButtons(edge, focusable) {
  return html("span", { class: "marks" }, [["bad", "Bad"], ["fine", "Fine"]].map(([verdict, label]) =>
    html("button", {
      class: verdict, "aria-pressed": verdictOf(edge.column) === verdict, tabindex: focusable ? null : -1,
      click: () => setMark(edge.column, verdictOf(edge.column) === verdict ? "" : verdict, isReviewing()),
    }, label)));
}

loadMarks();
addEventListener("storage", ({ key: changed }) => {
  if (changed !== STORE) return;
  loadMarks();
  document.dispatchEvent(new Event("marked"));
});
