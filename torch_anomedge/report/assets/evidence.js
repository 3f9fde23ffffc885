// The chosen edge in words and figures: where it stands, its two nodes side by side, and its reasons.

// Rounded down, so that "worse than 100%" is said only when it is so.
const atLeast = (share) => `${Math.floor(share * (share > 0.99 ? 1000 : 100) + 1e-9) / (share > 0.99 ? 10 : 1)}%`;

function showStanding(edge) {
  // The names are buttons, which may have the focus.
  const title = byId("chosen-title");
  if (title.shows !== `${edge.column} ${edge.flagged}`) put(title, entryName(edge), edge.flagged && badge());
  title.shows = `${edge.column} ${edge.flagged}`;
  put(byId("finding"), isolated(edge.reason));
  put(byId("own"), data.edgeColumns.map((name, place) =>
    edge.values[place] != null && edge.values[place] !== edge.relation && labelled(name, edge.values[place])));
  const isLow = data.grounded && edge.probability < 0.05 && !source.isJudged(edge);
  put(
    byId("standing"),
    `Rank ${whole(edge.rank)} of ${whole(data.total)}. Probability ${probabilityOf(edge)}${isLow ? ", which does not show that it is fine" : ""}.`,
    edge.line != null && ` Line ${edge.line} of the file.`,
    edge.truth != null && ` Known to be ${edge.truth ? "bad" : "fine"}.`,
    data.marking && !edge.described && ` This file has full reasons and drawings only for the worst ${data.unit}s; review=web has them for all.`,
  );
}

function showNodes(edge) {
  const ends = edge.nodes.slice(0, 2);
  const row = (name, values, kind) =>
    html("tr", { class: kind }, html("th", { scope: "row" }, name), values.map((value) =>
      html("td", values.length > 1 ? {} : { colspan: 2, class: "both" }, bdi(value ?? "–"))));
  const own = data.nodeColumns.map((name, place) => {
    const values = ends.map((node) => data.attributes[node][place]);
    const shownAbove = values.every((value, end) => value == null || value === data.names[ends[end]]);
    return !shownAbove && row(name, values, values.includes(null) || values[0] === values[1] ? null : "differs");
  });
  const ids = ["Id", "Kind"].map((name, place) => {
    const values = ends.map((node) => data.ids[node][place]);
    return values.some((value, end) => value != null && !data.names[ends[end]].split(" ").includes(value)) && row(name, values);
  });
  const cosine = (value) => value?.toFixed(2);
  const compared = edge.likeness != null;
  put(
    byId("attributes"),
    html("thead", {}, html("tr", {}, html("td", {}), ends.map((node) => html("th", {}, bdi(shorten(data.names[node], 40)))))),
    html(
      "tbody", {}, ids, own,
      (edge.features ?? []).map(([name, ...values]) => row(name, values)),
      edge.shown && row("Neighbours", [0, 1].map((end) => whole(edge.totals[end] + edge.totals[2] + 1))),
      edge.shown && row("Flagged links", edge.flags.map(whole)),
      compared && row("Similarity to neighbours", edge.usualLikeness.map(cosine)),
      compared && row("Similarity of the two", [cosine(edge.likeness)]),
    ),
  );
  put(
    byId("attributes-note"),
    own.some((line) => line.className === "differs") && "Attributes that differ are bold. ",
    compared && "Similarity is the cosine of the nodes' scaled features: 1 is the same, and 0 or less is unrelated.",
  );
}

function showReasons(edge) {
  const row = (name, bar, values, kind) =>
    html("tr", { class: kind }, html("th", { scope: "row" }, name), html("td", { class: "track" }, bar),
      values.map((value) => html("td", { class: "number" }, value)));
  const bar = (from, length, colour) =>
    html("div", { style: `margin-left: ${100 * from}%; width: ${100 * length}%; background: var(--${colour})` });
  const parts = edge.parts().sort((a, b) => b.excess - a.excess);
  byId("with-parts").hidden = !parts.length;
  byId("without-parts").hidden = parts.length > 0;
  if (!parts.length) {
    const against = (name, share, colour) => share != null && row(name, bar(0, share, colour), [atLeast(share)]);
    put(byId("reasons"), html("tbody", {},
      against("Edges that score lower", edge.aboveEdges, "edge"),
      against("Decoys that score lower", edge.aboveDecoys, "decoy"),
      row("Score", null, [number(edge.score)], "total")));
    return;
  }
  const [low, high] = [Math.min(0, parts.at(-1).excess), Math.max(0, parts[0].excess)];
  const span = high - low || 1;
  const largest = Math.max(...parts.map(({ value }) => Math.abs(value))) || 1;
  const digits = Math.min(8, Math.max(0, 2 - Math.floor(Math.log10(largest))));
  const signed = (value) => {
    const size = Math.abs(value).toFixed(digits);
    return value == null ? "–" : (Number(size) !== 0 && value < 0 ? "−" : "") + size;
  };
  put(
    byId("reasons"),
    html("thead", {}, html("tr", {}, html("td", { colspan: 2 }),
      [`This ${data.unit}`, "Typical"].map((name) => html("th", { class: "number" }, name)))),
    html("tbody", {}, parts.map(({ name, meaning, value, typical, excess }) => {
      const drawn = bar((Math.min(0, excess) - low) / span, Math.abs(excess) / span, excess > 0 ? "flagged" : "edge");
      return row(html("span", { title: meaning }, name), excess !== 0 && drawn, [signed(value), signed(typical)], "part");
    }), row("Score", null, [signed(edge.score), ""], "total")),
  );
  const raised = parts.filter(({ meaning, excess }) => meaning && excess > 0 && excess >= high / 5).slice(0, 3);
  put(byId("meanings"), raised.map(({ name, meaning }) => [html("b", {}, name), ` is high when ${meaning}. `]));
}
