// Draw everything, and again when the page's width changes.

function showChosen() {
  byId("chosen").classList.toggle("empty", !chosen);
  if (chosen) [showStanding, showTimeline, showNeighbourhood, showNodes, showReasons, showScores, markInOverview].forEach((show) => show(chosen));
}

const describeChosen = latestOnly(async () => {
  const entry = chosen;
  if (!entry || data.marking) return;
  await source.describe(entry);
  if (entry === chosen) showChosen();
  await source.word([entry]);
  emit("worded");
});

let drawnWidth = null;

function drawAll() {
  if (drawnWidth === document.body.clientWidth) return;
  drawnWidth = document.body.clientWidth;
  showCurves();
  if (data.overview) showOverview(data.overview);
  showChosen();
}

addEventListener("unhandledrejection", (event) => event.reason instanceof Refusal && (event.preventDefault(), complain(event.reason)));
// Long attributes need the card's whole width.
const texts = [data.nodeColumns, Object.values(data.attributes), Object.values(data.names)].flat(2);
byId("evidence").classList.toggle("stacked", texts.some((text) => /\S{14}|.{40}/.test(text ?? "")));
source.start();
showTable();
showMarking();
on("chosen", showChosen);
on("chosen", describeChosen);
on("learnt", describeChosen);
on("worded", () => chosen && showStanding(chosen));
drawAll();
addEventListener("resize", drawAll);
if (!data.marking) view.list = "review";
refresh();
