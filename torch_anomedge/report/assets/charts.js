// The scores of edges against decoys, and the solver's progress.

function ticks([low, high], wanted) {
  const rough = (high - low) / wanted;
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find((factor) => factor * power >= rough);
  const first = Math.ceil(low / step);
  const count = Math.min(12, Math.floor(high / step + 1e-9) - first + 1);
  return Array.from({ length: count }, (_, place) => Number(((first + place) * step).toPrecision(12)));
}

const tickText = (value) => (value && (Math.abs(value) >= 1e6 || Math.abs(value) < 1e-3) ? value.toExponential() : `${value}`);
const powerText = (power) => tickText(Number(`1e${power}`));

// The grid and labels of a chart, and the functions that place a value on it.
function axes({ width, height, xRange, yRange, xLabel, xTicks, yTicks, xText = tickText, yText = tickText }) {
  const [left, right, top, bottom] = [54, width - 14, 22, height - 36];
  const scale = ([low, high], from, to) => (value) => from + ((value - low) / (high - low)) * (to - from);
  const [x, y] = [scale(xRange, left, right), scale(yRange, bottom, top)];
  const text = (at, anchor, words) => svg("text", { ...at, "text-anchor": anchor, class: "faint" }, words);
  const frame = [
    (yTicks ?? ticks(yRange, 4)).map((value) => [
      svg("line", { x1: left, x2: right, y1: y(value), y2: y(value), class: "grid" }),
      text({ x: left - 6, y: y(value) + 4 }, "end", yText(value)),
    ]),
    (xTicks ?? ticks(xRange, width / 70)).map((value) => text({ x: x(value), y: bottom + 16 }, "middle", xText(value))),
    text({ x: (left + right) / 2, y: height - 3 }, "middle", xLabel),
  ];
  return { x, y, top, bottom, frame };
}

function showScores(edge) {
  if (!data.histogram) return;
  const { edges, decoys, threshold, logarithmic } = data.histogram;
  const place = logarithmic ? Math.log10 : Number;
  const bounds = data.histogram.bounds.map(place);
  const [width, height, low, high] = [widthOf("scores"), 230, bounds[0], bounds.at(-1)];
  const { x, y, top, bottom, frame } = axes({
    width, height, xRange: [low, high], yRange: [0, Math.max(...edges, ...decoys)],
    ...(logarithmic && { xTicks: ticks([low, high], width / 70).filter(Number.isInteger), xText: powerText }),
    xLabel: "Score in the test with decoys (higher is worse)", yText: (share) => `${Number((100 * share).toPrecision(3))}%`,
  });
  const shape = (shares, kind) => {
    const steps = shares.map((share, bin) => `V${y(share)}H${x(bounds[bin + 1])}`).join("");
    const style = `fill: var(--${kind}); fill-opacity: 0.35; stroke: var(--${kind}); stroke-width: 1.5`;
    return svg("path", { d: `M${x(low)} ${bottom}${steps}V${bottom}`, style, class: kind });
  };
  const marker = (score, style) => {
    const at = x(Math.min(high, Math.max(low, place(score))));
    return svg("line", { x1: at, x2: at, y1: top - 8, y2: bottom, style: `stroke-width: 2; ${style}` });
  };
  draw("scores", width, height, [
    frame,
    shape(edges, "edge"),
    decoys.length > 0 && shape(decoys, "decoy"),
    edge.tried != null && marker(edge.tried, "stroke: var(--ink)"),
    threshold != null && marker(threshold, "stroke: var(--flagged); stroke-dasharray: 5 4"),
  ]);
  put(
    byId("scores-legend"),
    key("var(--edge)", "", `share of ${data.unit}s`),
    decoys.length > 0 && key("var(--decoy)", "", "share of decoys"),
    threshold != null && key("var(--flagged)", "line dashed", "flags begin"),
    edge.tried != null && key("var(--ink)", "line", `the chosen ${data.unit}`),
  );
}

function showCurves() {
  const across = data.curves.length > 1 && widthOf("curves") > 480 ? 2 : 1;
  const height = data.curves.length > 2 ? 150 : 230;
  fill(byId("curves"), { style: `grid-template-columns: repeat(${across}, 1fr)` },
    data.curves.map((one) => curve(one, widthOf("curves") / across, height)));
}

function curve({ name, points, tolerance }, width, height) {
  const extent = (values) => {
    const [low, high] = [Math.min(...values), Math.max(...values)];
    const margin = high - low > 1e-9 * Math.abs(high) ? 0 : Math.abs(high) / 2 || 1;
    return [low - margin, high + margin];
  };
  // A residual of exactly 0 has no place on a logarithmic axis, so it is drawn at the lowest other value.
  const bounded = tolerance > 0;
  const floor = bounded ? Math.min(tolerance, ...points.map(([, value]) => value).filter((value) => value > 0)) : -Infinity;
  const raw = [...points.map(([, value]) => Math.max(value, floor)), ...(bounded ? [tolerance] : [])];
  const logarithmic = Math.min(...raw) > 0 && Math.max(...raw) > 100 * Math.min(...raw);
  const values = logarithmic ? raw.map(Math.log10) : raw;
  const [xRange, yRange] = [extent(points.map(([when]) => when)), extent(values)];
  const { x, y, frame } = axes({
    width, height, xRange, yRange, xLabel: "Iteration", xTicks: ticks(xRange, width / 60).filter(Number.isInteger),
    ...(logarithmic && { yTicks: ticks(yRange, 4).filter(Number.isInteger), yText: powerText }),
  });
  const path = points.map(([when], place) => [x(when), y(values[place])]);
  return svg(
    "svg", { viewBox: `0 0 ${width} ${height}`, role: "img", "aria-label": name }, frame,
    svg("text", { x: 54, y: 11, "font-weight": 600 }, name),
    bounded && [
      svg("line", { x1: x(xRange[0]), x2: x(xRange[1]), y1: y(values.at(-1)), y2: y(values.at(-1)), class: "tolerance" }),
      svg("text", { x: x(xRange[0]) + 4, y: y(values.at(-1)) + (values.at(-1) > (yRange[0] + yRange[1]) / 2 ? 14 : -4), class: "faint" }, `tolerance ${tickText(Number(tolerance.toPrecision(2)))}`),
    ],
    svg("polyline", { points: path.join(" "), style: "fill: none; stroke: var(--edge); stroke-width: 2" }),
    svg("circle", { cx: path.at(-1)[0], cy: path.at(-1)[1], r: 3, style: "fill: var(--edge)" }),
  );
}
