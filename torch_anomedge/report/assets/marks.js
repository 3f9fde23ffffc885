// The reader's verdicts and notes, and undoing them. The `source` keeps them.

const verdictOf = (column) => source.markOf(column)?.verdict ?? "";
const keyHelp = () => [`Mark ${data.unit}s by click, or with `, html("kbd", {}, "B"), " and ", html("kbd", {}, "F"), "."];

// The marks that were replaced, the latest last; and notes on entries that have no verdict yet.
const replaced = [];
const drafts = new Map();
const noteOf = (column) => source.markOf(column)?.note ?? drafts.get(column) ?? "";

// Steps are taken one at a time, so a key waits for the last mark to be kept. If one fails, the rest are dropped.
let steps = Promise.resolve();
let failures = 0;

function inTurn(step) {
  const before = failures;
  steps = steps.then(() => failures === before && step()).catch((error) => {
    failures++;
    complain(error);
  });
}

async function setMark(column, changes) {
  const old = source.markOf(column);
  const mark = { verdict: "", note: noteOf(column), ...old, drawn: old?.drawn || drawnHow(column), ...changes };
  if (mark.verdict === (old?.verdict ?? "") && (!old || (mark.note === old.note && mark.drawn === old.drawn))) return;
  await source.put(column, mark.verdict ? mark : null, isReviewing());
  drafts.delete(column);
  replaced.push([column, old]);
  emit("marked");
}

async function undo() {
  if (!replaced.length) return;
  const [column, mark] = replaced.at(-1);
  await source.put(column, mark, false);
  replaced.pop();
  choose(byColumn.get(column));
  emit("marked");
}

// A click on the verdict that an entry has withdraws it. The second half of a double click is no such click.
function markButtons(entryOf, tabindex) {
  return html("span", { class: "marks" }, [["bad", "Bad"], ["fine", "Fine"]].map(([verdict, label]) =>
    html("button", {
      class: verdict, tabindex,
      click: ({ detail }) => {
        const { column } = entryOf();
        if (detail < 2) inTurn(() => setMark(column, { verdict: verdictOf(column) === verdict ? "" : verdict }));
      },
    }, label)));
}

function showMark(buttons, column) {
  for (const button of buttons.querySelectorAll("button")) button.setAttribute("aria-pressed", button.className === verdictOf(column));
}

function showMarking() {
  const note = byId("note");
  let [noted, typing] = [null, false];
  const keepNote = () => {
    if (!typing) return;
    const [column, text] = [noted, note.value.trim()];
    typing = false;
    drafts.set(column, text);
    inTurn(() => verdictOf(column) && setMark(column, { note: text }));
  };
  const update = () => {
    byId("undo").disabled = !replaced.length;
    if (noted !== chosen?.column) keepNote();
    if (!chosen) return;
    showMark(byId("chosen-marks"), (noted = chosen.column));
    if (!typing) note.value = drafts.get(noted) ?? noteOf(noted);
    note.placeholder = verdictOf(noted) ? "Note" : "Note, kept with your verdict";
  };
  put(byId("chosen-marks"), markButtons(() => chosen));
  byId("undo").addEventListener("click", () => inTurn(undo));
  note.addEventListener("input", () => (typing = true));
  note.addEventListener("blur", keepNote);
  note.addEventListener("keydown", ({ key: pressed, isComposing }) => ["Enter", "Escape"].includes(pressed) && !isComposing && focusList());
  on("chosen", update);
  on("marked", update);
}
