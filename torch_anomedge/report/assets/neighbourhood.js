// The chosen edge between its two nodes, with each one's neighbours on its own side and shared ones between.

const ROW = 25;

function placeNeighbours(edge, width, middle, reach) {
  const fan = (count, side) =>
    Array.from({ length: count }, (_, place) => {
      const offset = (place - (count - 1) / 2) * ROW;
      return { x: width / 2 + side * reach * (1 - (offset / 270) ** 2), y: middle + offset, side };
    });
  const [left, right, shared] = edge.shown;
  const between = Array.from({ length: shared }, (_, place) => ({
    x: width / 2, y: middle + (place % 2 ? 1 : -1) * (50 + 36 * Math.floor(place / 2)), side: 0,
  }));
  const ends = [-1, 1].map((side) => ({ x: width / 2 + side * 0.42 * reach, y: middle, side, end: true }));
  return [...ends, ...fan(left, -1), ...fan(right, 1), ...between];
}

function leaningColour(leaning) {
  const strength = Math.round(100 * Math.sqrt(Math.abs(leaning)));
  return `color-mix(in srgb, ${PALETTE[leaning < 0 ? 0 : 1]} ${strength}%, #d9dde2)`;
}

function showNeighbourhood(edge) {
  byId("around").hidden = !edge.shown;
  if (!edge.shown) return;
  const [width, height, middle] = [widthOf("neighbourhood"), 252, 119];
  const longest = Math.max(...edge.nodes.map((node) => briefName(node).length));
  const letters = Math.min(edge.spokes ? Math.max(longest, 14) : longest, width < 480 ? 10 : 18);
  const reach = Math.min(220, width / 2 - 11 - 7.6 * letters);
  const places = placeNeighbours(edge, width, middle, reach);
  const colour = (place) =>
    data.grouping ? groupColour(edge.nodes[place]) : edge.leaning ? leaningColour(edge.leaning[place]) : NEUTRAL;

  const [links, hits] = [[], []];
  for (let at = edge.links.length - 3; at >= 0; at -= 3) {
    const [i, j, flagged] = edge.links.slice(at, at + 3);
    const [a, b] = [places[i], places[j]];
    const aside = i > 1;
    // A straight line between two neighbours would pass through the nodes that lie between them.
    const bendX = aside && a.side === b.side ? -(a.side || 1) * (8 + Math.abs(a.y - b.y) / 3) : 0;
    const bendY = aside && a.side * b.side < 0 ? (a.y + b.y > 2 * middle ? 60 : -60) : 0;
    const d = `M${a.x} ${a.y}Q${(a.x + b.x) / 2 + bendX} ${(a.y + b.y) / 2 + bendY} ${b.x} ${b.y}`;
    const kind = j === 1 ? "chosen" : aside ? "aside" : "";
    links.push(svg("path", { d, class: `link ${kind} ${flagged ? "flagged" : ""}` }));
    hits.push(hitArea(edge.nodes[i], edge.nodes[j], d));
  }

  // The relations between an end and its neighbour, with an arrow the way they go in the drawing.
  const spoke = (place, side) => (edge.spokes?.[place - 2] ?? []).map((names, back) => {
    const rightwards = side > 0 !== Boolean(back);
    return names && (data.directed ? (rightwards ? [names, "→"] : ["←", names]) : [names]);
  }).filter(Boolean);
  // A phone has no room for a long name beside its node, so it stands above the node's half of the drawing.
  const above = width < 480 && longest > 5;
  const endLabel = (x, y, side) => (above
    ? { x: width / 2 + 6 * side, y: 12, "text-anchor": side < 0 ? "end" : "start" }
    : { x, y: y + (side < 0 && longest > 5 ? -19 : 30), "text-anchor": "middle" });
  const nodes = places.map(({ x, y, side, end }, place) => {
    const name = data.names[edge.nodes[place]];
    const label = end
      ? { ...endLabel(x, y, side), class: "name end" }
      : side
        ? { x: x + side * 11, y: y + 4, "text-anchor": side < 0 ? "end" : "start", class: "name" }
        : { x, y: y + (y < middle ? -11 : 19), "text-anchor": "middle", class: "name" };
    const look = { cx: x, cy: y, r: end ? 12 : 7, class: end ? "node end" : "node", style: `fill: ${colour(place)}` };
    const relations = end || !side ? [] : spoke(place, side);
    const tip = [name, ...relations.map((words) => words.join(" "))].join("\n");
    if (relations.length) label.y -= 5;
    return [
      svg("circle", look, svg("title", {}, tip)),
      svg("text", label, brief(edge.nodes[place], end ? Math.min(20, Math.floor(width / 19)) : letters)),
      relations.length > 0 && svg("text", { ...label, y: label.y + 11, class: "spoke faint" },
        relations[0].map((words) => shorten(words, letters - 1)).join(" "), relations.length > 1 && " …"),
    ];
  });
  const tip = places[1].x - 12;
  const arrow = data.directed && svg("path", {
    d: `M${tip} ${middle}l-15 -8v16z`, class: "arrow", style: `fill: var(--${edge.flagged ? "flagged" : "ink"})`,
  });

  const captions = [0, 1, 2].map((kind) => {
    const [shown, total] = [edge.shown[kind], edge.totals[kind]];
    const drawn = shown < total ? ` (${shown} drawn)` : "";
    const shared = `${total ? whole(total) : "no"} shared${width < 480 ? "" : ` neighbour${total === 1 ? "" : "s"}`}`;
    const text = kind === 2 ? shared + (width < 480 ? "" : drawn) : width < 480 ? `${whole(total)}${drawn || " not shared"}` : `${whole(total)} not shared${drawn}`;
    const [x, anchor] = [[0, "start"], [width, "end"], [width / 2, "middle"]][kind];
    return svg("text", { x, y: height - 5, "text-anchor": anchor, class: "faint" }, text);
  });
  draw("neighbourhood", width, height, [links, arrow, hits, nodes, captions]);

  const resembles = (end) => key(PALETTE[end], "dot", `features nearer to ${brief(edge.nodes[end], 15)}`);
  put(
    byId("neighbourhood-legend"),
    key("var(--flagged)", "line", "flagged"),
    key("var(--link)", "line", "not flagged"),
    data.grouping ? groupKeys(edge.nodes) : edge.leaning && [resembles(0), resembles(1)],
  );
}
