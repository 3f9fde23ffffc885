// A small graph in full: a drawing, and its observed and recovered adjacencies.

// For each drawing, the function that marks the chosen edge in it.
let markers = [];
const markInOverview = (edge) => markers.forEach((mark) => mark(edge));

function showOverview(overview) {
  markers = [showGraph(overview), showMatrix("observed", overview, "flagged")];
  if (overview.recovered) markers.push(showMatrix("recovered", overview, "added"));
}

function showGraph({ position, community, observed, recovered, stillMissing }) {
  const [width, height] = [widthOf("graph"), 350];
  const reach = [0, 1].map((axis) => Math.max(0.05, ...position.map((point) => Math.abs(point[axis]))));
  const places = position.map(([x, y]) => ({
    x: width / 2 + (x / reach[0]) * width * 0.43, y: 6 + height / 2 + (y / reach[1]) * (height / 2 - 22),
  }));
  const line = (a, b) => `M${places[a].x} ${places[a].y}L${places[b].x} ${places[b].y}`;
  const lines = (edges) => edges.map(([a, b]) => line(a, b)).join("");
  const marked = (edges, mark) => (edges ?? []).filter((entry) => entry[3] === mark);
  const radius = Math.min(9, 2.5 + width / 25 / Math.sqrt(places.length));
  const colour = (node) => (data.grouping ? groupColour(node) : PALETTE[community[node]] ?? NEUTRAL);
  const name = (node, kind) => svg("text",
    { x: places[node].x, y: places[node].y - radius - 4, "text-anchor": "middle", class: `name ${kind}` },
    brief(node, 14));
  const named = places.length <= width / 13;
  const worst = new Map(firstEntries.slice(0, 1000).map(({ nodes }) => [pairKey(...nodes), nodes]));
  const [under, over] = [svg("g", {}), svg("g", {})];

  draw("graph", width, height, [
    svg("path", { d: lines(marked(observed, 0)), class: observed.length > 200 ? "link aside" : "link" }),
    svg("path", { d: lines(marked(observed, 1)), class: "link flagged" }),
    svg("path", { d: lines(stillMissing), class: "link lost" }),
    svg("path", { d: lines(marked(recovered, 1)), class: "link added" }),
    under,
    // The worst edges come last, so that they take the click where edges cross.
    [...worst.values()].reverse().map(([a, b]) => hitArea(a, b, line(a, b))),
    places.map(({ x, y }, node) => svg("circle",
      { cx: x, cy: y, r: radius, class: "node", style: `fill: ${colour(node)}` }, svg("title", {}, data.names[node]))),
    over,
  ]);
  put(
    byId("graph-legend"),
    key("var(--flagged)", "line", "flagged"),
    marked(recovered, 1).length > 0 && key("var(--added)", "line dashed", "added by recovery"),
    stillMissing.length > 0 && key("var(--ink)", "line dotted", "deleted, and still missing"),
    data.grouping ? groupKeys(places.keys()) : html("span", {}, "Colours are communities, found without the flagged edges."),
    html("span", {}, "Click an edge to inspect it."),
  );
  return ({ nodes: [a, b], flagged }) => {
    put(under, svg("path", { d: line(a, b), class: `link chosen ${flagged ? "flagged" : ""}` }));
    put(over, places.map((_, node) => (node === a || node === b ? name(node, "end") : named && name(node, ""))));
  };
}

function showMatrix(id, overview, markColour) {
  const { community } = overview;
  const order = community.map((_, node) => node).sort((a, b) => community[a] - community[b]);
  const row = [];
  order.forEach((node, place) => (row[node] = place));
  const width = widthOf(id);
  const letters = Math.min(8, Math.max(...order.map((node) => briefName(node).length)));
  const named = width / order.length >= 8.5;
  const font = Math.min(12, (0.8 * width) / order.length);
  const margin = named ? 6 + 0.7 * font * letters : 1;
  const cell = (width - margin - 1) / order.length;
  const at = (node) => margin + row[node] * cell;
  const size = cell > 6 ? cell - 1 : cell;
  const squares = (a, b) => [[a, b], [b, a]].map(([i, j]) => `M${at(j)} ${at(i)}h${size}v${size}h${-size}z`).join("");

  // One path for each look keeps a dense graph's page light.
  const paths = new Map();
  for (const [a, b, shade, mark] of overview[id]) {
    // A mark matters whatever the edge's weight.
    const look = mark ? `fill: var(--${markColour})` : `fill: var(--ink); opacity: ${0.12 + shade / 16}`;
    paths.set(look, (paths.get(look) ?? "") + squares(a, b));
  }
  const label = (node, upright) => {
    const middle = at(node) + cell / 2 + font / 3;
    const place = upright ? { x: margin - 4, y: middle, "text-anchor": "end" }
      : letters === 1 ? { x: at(node) + cell / 2, y: margin - 4, "text-anchor": "middle" }
        : { transform: `translate(${middle} ${margin - 4}) rotate(-90)` };
    return svg("text", { ...place, class: "faint", style: `font-size: ${font}px` }, brief(node, letters));
  };
  const nodesAt = ({ clientX, clientY, currentTarget }) => {
    const box = currentTarget.getBoundingClientRect();
    return [(clientY - box.top) / box.height, (clientX - box.left) / box.width].map((share) =>
      order[Math.max(0, Math.min(order.length - 1, Math.floor(share * order.length)))]);
  };
  const [tip, ring] = [svg("title", {}), svg("g", { class: "ring" })];
  const side = cell * order.length;
  draw(id, width, width, [
    [...paths].map(([style, d]) => svg("path", { d, style })),
    named && order.map((node) => [label(node, true), label(node, false)]),
    ring,
    svg("rect", {
      x: margin, y: margin, width: side, height: side, class: "frame",
      mousemove: (event) => put(tip, pairName(...nodesAt(event))),
      click: (event) => choosePair(...nodesAt(event)),
    }, tip),
  ]);
  return ({ nodes: [a, b] }) => put(ring, [[a, b], [b, a]].map(([i, j]) =>
    svg("rect", { x: at(j) - 2, y: at(i) - 2, width: size + 4, height: size + 4, rx: 2 })));
}
