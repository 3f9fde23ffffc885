// Nodes: one node's own view, the suspect ones, and the links that seem to be missing.

const suspicions = new Map((data.findings?.suspects ?? []).map(({ nodes: [node], reason }) => [node, reason]));

function showNode(node) {
  byId("node").hidden = node == null;
  const attributes = data.attributes[node];
  if (!attributes || byId("node").shows === node) return;
  byId("node").shows = node;
  const [id, kind] = data.ids[node];
  const facts = [["id", id], ["kind", kind], ...data.nodeColumns.map((name, place) => [name, attributes[place]])];
  put(
    byId("node"),
    html("div", { class: "heading" }, html("h2", {}, bdi(shorten(data.names[node], 80))),
      html("button", { class: "plain", click: () => open("worst") }, `Back to all ${data.unit}s`)),
    html("p", { class: "cells" }, facts.map(([name, value]) => value != null && value !== data.names[node] && labelled(name, value))),
    suspicions.has(node) && html("p", {}, isolated(suspicions.get(node))),
  );
}

const FINDINGS = {
  suspects: {
    note: `Nodes with more suspect ${data.unit}s than their number of ${data.unit}s would explain, worst first. Choose one to see all its ${data.unit}s.`,
    none: "No node stands out.",
    figure: ({ suspect, rows, group }) => `${group ? `group ${group} · ` : ""}${whole(suspect)} of ${counted(rows, data.unit)}`,
  },
  missing: {
    note: "Pairs that are not linked but look as if they should be, likeliest first. The chance holds only if some links are missing at all.",
    none: "No pair stands out as missing.",
    figure: ({ probability }) => chance(probability),
  },
};

async function showFindings(kind, number) {
  if (byId("found").shows !== kind) put(byId("found"));
  byId("found").shows = kind;
  put(byId("listed"), "Looking…");
  const [items, { note, none, figure }] = [await source.findings(kind), FINDINGS[kind]];
  if (number !== asked) return;
  if (kind === "suspects") items.forEach(({ nodes: [node], reason }) => suspicions.set(node, reason));
  put(byId("listed"), items.length ? note : none);
  put(byId("found"), items.map((item) => html("li", {},
    html("div", { class: "heading" },
      html("b", {}, item.nodes.map((node, end) => [end > 0 && joint(), nodeButton(node, shorten(data.names[node], 40))])),
      html("small", { class: "number" }, figure(item))),
    isolated(item.reason))));
}
