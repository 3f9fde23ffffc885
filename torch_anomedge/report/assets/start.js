// Draw everything, and again when the page's width changes.

let chosen = data.edges[0];
let drawnWidth = null;

function drawAll() {
  if (drawnWidth === document.body.clientWidth) return;
  drawnWidth = document.body.clientWidth;
  showCurves();
  if (data.overview) showOverview(data.overview);
  choose(chosen);
}

showTable();
showSaving();
// Long attributes need the card's whole width.
const texts = [data.nodeColumns, Object.values(data.attributes), Object.values(data.names)].flat(2);
byId("evidence").classList.toggle("stacked", texts.some((text) => /\S{14}|.{40}/.test(text ?? "")));
onChosen((edge) => (chosen = edge));
onMarked(() => showStanding(chosen));
[showStanding, showTimeline, showNeighbourhood, showNodes, showReasons, showScores, markInOverview].forEach(onChosen);
drawAll();
addEventListener("resize", drawAll);
