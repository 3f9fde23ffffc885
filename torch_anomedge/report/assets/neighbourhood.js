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
  const [width, height, middle] = [widthOf("neighbourhood"), 246, 113];
  const longest = Math.max(...edge.nodes.map((node) => briefNames[node].length));
  const letters = Math.min(longest, width < 480 ? 8 : 15);
  const reach = Math.min(220, width / 2 - 14 - 8 * letters);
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

  const nodes = places.map(({ x, y, side, end }, place) => {
    const name = data.names[edge.nodes[place]];
    const label = end
      ? { x, y: y + (side < 0 && longest > 5 ? -19 : 30), "text-anchor": "middle", class: "name end" }
      : side
        ? { x: x + side * 11, y: y + 4, "text-anchor": side < 0 ? "end" : "start", class: "name" }
        : { x, y: y + (y < middle ? -11 : 19), "text-anchor": "middle", class: "name" };
    const look = { cx: x, cy: y, r: end ? 12 : 7, class: end ? "node end" : "node", style: `fill: ${colour(place)}` };
    return [svg("circle", look, svg("title", {}, name)), svg("text", label, brief(edge.nodes[place], letters))];
  });

  const captions = [0, 1, 2].map((kind) => {
    const [shown, total] = [edge.shown[kind], edge.totals[kind]];
    const noun = kind === 2 ? "shared" : "own";
    const count = total ? (shown < total ? `${shown} of ` : "") + whole(total) : "no";
    const text = `${count} ${noun}` + (width < 480 && kind < 2 ? "" : ` neighbour${total === 1 ? "" : "s"}`);
    const [x, anchor] = [[0, "start"], [width, "end"], [width / 2, "middle"]][kind];
    return svg("text", { x, y: height - 5, "text-anchor": anchor, class: "faint" }, text);
  });
  draw("neighbourhood", width, height, [links, hits, nodes, captions]);

  const resembles = (end) => key(PALETTE[end], "dot", `features nearer to ${brief(edge.nodes[end], 15)}`);
  put(
    byId("neighbourhood-legend"),
    key("var(--flagged)", "line", "flagged"),
    key("var(--link)", "line", "not flagged"),
    data.grouping ? groupKeys(edge.nodes) : edge.leaning && [resembles(0), resembles(1)],
  );
}
