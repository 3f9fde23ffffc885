// The chosen row among the other rows between its two nodes: a value, or the time of day, over time.

const DAY = 86_400;
// Times are those of the written clock, counted as if it were UTC.
const isoTime = (seconds) => new Date(1000 * seconds).toJSON() ?? "";
const stamp = (seconds) => isoTime(seconds).replace("T", " ").slice(0, data.axes.clock ? 19 : 10);
const compact = new Intl.NumberFormat("en", { notation: "compact", maximumSignificantDigits: 4 });

// What can stand on the upright axis. A point is [column, time, whether from the lower node, flagged, ...values].
function measures() {
  const values = data.axes.measures.map((name, place) => ({ name, of: (point) => point[4 + place] }));
  const clock = { name: "time of day", of: (point) => (point[1] % DAY) / 3600, isClock: true };
  return [...values, ...(data.axes.clock ? [clock] : [])];
}

function padded(values, share) {
  const [low, high] = [Math.min(...values), Math.max(...values)];
  const margin = (high - low) * share || Math.min(Math.abs(high) / 2, DAY) || 1;
  return [low - margin, high + margin];
}

function timeAxis(times, width) {
  const xRange = padded(times, 0.04);
  if (data.axes.time === "order") return { xRange, xLabel: "Order of the rows", xTicks: ticks(xRange, width / 90).filter(Number.isInteger) };
  if (data.axes.time === "number") return { xRange, xLabel: "Time", xTicks: ticks(xRange, width / 130), xText: String };
  const rough = (xRange[1] - xRange[0]) / (width / 110);
  const step = [1, 10, 60, 600, 3600, 6 * 3600].find((seconds) => seconds >= rough) ?? DAY * Math.ceil(rough / DAY);
  const first = Math.ceil(xRange[0] / step);
  const xTicks = Array.from({ length: Math.floor(xRange[1] / step) - first + 1 }, (_, place) => (first + place) * step);
  const xText = (time) => (step >= DAY ? stamp(time).slice(0, 10) : isoTime(time).slice(11, step < 60 ? 19 : 16));
  return { xRange, xTicks, xText, xLabel: step >= DAY ? "" : `From ${stamp(times[0])}` };
}

function valueAxis(measure, values) {
  if (!measure) return { place: () => 0, yRange: [-1, 1], yTicks: [] };
  if (measure.isClock) return { place: Number, yRange: [0, 24], yTicks: [0, 6, 12, 18, 24], yText: (hour) => `${hour}:00` };
  const yText = (value) => compact.format(value);
  if (Math.min(...values) <= 0 || Math.max(...values) <= 20 * Math.min(...values)) return { place: Number, yRange: padded(values, 0.1), yText };
  const yRange = padded(values.map(Math.log10), 0.1);
  const halves = ticks(yRange, 6).filter((power) => Number.isInteger(2 * power));
  // Halfway between two powers of ten stands about three times the lower.
  const yTicks = halves.map((power) => (Number.isInteger(power) ? power : Math.floor(power) + Math.log10(3)));
  return { place: Math.log10, yRange, yTicks, yText: (power) => yText(10 ** power) };
}

function showTimeline(edge, measure) {
  if (!data.axes) return;
  byId("history").hidden = !edge.timeline;
  if (!edge.timeline) return;
  const [[from, to], { total, points }] = [edge.nodes, edge.timeline];
  const offered = measures().filter((one) => points.some((point) => one.of(point) != null));
  const excess = (name) => edge.parts().find((part) => part.name === name)?.excess ?? 0;
  measure ??= (excess("Time") > Math.max(excess("Values"), excess("Direction")) && offered.find((one) => one.isClock)) || offered[0];
  put(byId("timeline-title"), total > 1 ? `The ${whole(total)} rows between these two` : "It is the only row between these two nodes.");
  put(byId("measures"), offered.map((one) =>
    html("button", { "aria-pressed": one.name === measure.name, click: () => showTimeline(edge, one) }, one.name)));
  const shown = points.filter((point) => !measure || measure.of(point) != null);
  byId("history").classList.toggle("bare", shown.length === 0);
  if (!shown.length) return;

  const [width, height] = [widthOf("timeline"), measure ? 170 : 100];
  const { place, ...upright } = valueAxis(measure, shown.map((point) => measure?.of(point)));
  const across = timeAxis(shown.map((point) => point[1]), width);
  const [low, high] = across.xRange;
  // A label at the very end of the axis would be cut off.
  across.xTicks = across.xTicks.filter((time) => ((high - time) / (high - low)) * (width - 68) > 22);
  const { x, y, frame } = axes({ width, height, ...across, ...upright });
  const isBack = (point) => data.directed && Boolean(point[2]) !== from <= to;
  const colour = ([column, , , flagged]) => (flagged ? "var(--flagged)" : column < 0 ? "var(--link)" : "var(--edge)");
  const dots = shown.map((point) => {
    const at = { cx: x(point[1]), cy: y(place(measure?.of(point))) };
    const inspect = async () => (await source.entries([point[0]])).forEach(choose);
    const listed = data.marking ? byColumn.has(point[0]) : point[0] >= 0;
    const when = data.axes.time === "date" ? stamp(point[1]) : `${data.axes.time === "order" ? "row" : "time"} ${point[1]}`;
    const tip = [when, ...data.axes.measures.map((name, at) => `${name} ${point[4 + at] ?? "–"}`)].join(", ");
    const look = { ...at, r: 4, class: `point ${isBack(point) ? "back" : ""}`, style: `color: ${colour(point)}` };
    return {
      dot: svg("circle", { ...look, click: listed ? inspect : null, cursor: listed ? "pointer" : null }, svg("title", {}, tip)),
      ring: point[0] === edge.column && svg("circle", { ...at, r: 9, class: "ringed" }),
    };
  });
  draw("timeline", width, height, [frame, dots.map(({ dot }) => dot), dots.map(({ ring }) => ring)]);
  put(
    byId("timeline-legend"),
    dots.some(({ ring }) => ring) ? key("none", "dot hollow dark", "this row") : html("span", {}, "This row lacks the time or the value."),
    shown.some((point) => point[3]) && key("var(--flagged)", "dot", "flagged"),
    shown.some((point) => point[0] >= 0 && !point[3]) && key("var(--edge)", "dot", "not flagged"),
    shown.some((point) => point[0] < 0) && key("var(--link)", "dot", "history"),
    shown.some(isBack) && key("none", "dot hollow", "in the other direction"),
    shown.length < total && html("span", {}, `${whole(shown.length)} of the ${whole(total)} are drawn.`),
  );
}
