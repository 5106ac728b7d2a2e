// Slices through the chosen design, and the model's predictions against what was observed.

const PANEL_WIDTH = 190;
const PANEL_HEIGHT = 210;
const WIDE_RATIO = 100; // of the largest prediction to the median, from which an axis is logarithmic
const CONSTRAINT_COLOURS = ["#d62718", "#f08a00", "#c23bb4", "#8a5a34", "#00a3c4", "#1c2530", "#6b7785"];
const BAR_HEIGHT = 0.025; // of a slice
const VEIL = "#ffffffb0"; // over the infeasible part of a contour plot

/** The names of the constraints at these places, each beside its colour. */
function drawKey(place, indices) {
  const entries = [...new Set(indices)].sort().map((index) => {
    const dot = element("i", { className: "dot", style: `background: ${CONSTRAINT_COLOURS[index]}` });
    return element("span", {}, dot, shortened(data.insight.constraints[index].name, 80));
  });
  place.replaceChildren(...entries);
}

/** The stretches of a slice in which a residual is positive, each as its two ends. A label's is half a place each way. */
function brokenStretches(along, residuals) {
  const places = along.values.map((value, place) => (along.kind === "category" ? place : value));
  const edge = (inside, outside) => {
    if (along.kind === "category") return (inside + outside) / 2;
    if ((residuals[outside] ?? null) === null) return places[inside];
    const share = residuals[inside] / (residuals[inside] - residuals[outside]);
    return places[inside] + share * (places[outside] - places[inside]);
  };
  const stretches = [];
  residuals.forEach((residual, place) => {
    if (!(residual > 0)) return;
    if (!(residuals[place - 1] > 0)) stretches.push([edge(place, place - 1)]);
    if (!(residuals[place + 1] > 0)) stretches.at(-1).push(edge(place, place + 1));
  });
  return stretches;
}

const brokenAlong = (along) => Object.keys(along.residuals).filter((index) => !data.insight.constraints[index].equality);

/** Grey where any inequality is broken, under a bar for each, and a dashed line at each bound on the quantity itself. */
function sliceShapes(along, quantity, number) {
  const boxes = (residuals, style) =>
    brokenStretches(along, residuals).map(([x0, x1]) => {
      return { type: "rect", x0, x1, xref: `x${number}`, yref: `y${number} domain`, line: { width: 0 }, layer: "below", ...style };
    });
  const broken = brokenAlong(along);
  const worst = along.values.map((_, place) => {
    const known = broken.map((index) => along.residuals[index][place]).filter((residual) => residual !== null);
    return known.length ? Math.max(...known) : null;
  });
  const bars = broken.flatMap((index, lane) => {
    const [y0, y1] = [1 - (lane + 0.8) * BAR_HEIGHT, 1 - lane * BAR_HEIGHT];
    return boxes(along.residuals[index], { name: data.insight.constraints[index].name, y0, y1, fillcolor: CONSTRAINT_COLOURS[index], layer: "above" });
  });
  const tints = [...boxes(worst, { name: "infeasible", y0: 0, y1: 1, fillcolor: `${colour("infeasible")}50` }), ...bars];
  const line = { color: colour("ink"), width: 1, dash: "dash" };
  const across = { type: "line", x0: 0, x1: 1, xref: `x${number} domain`, yref: `y${number}`, line };
  return [...tints, ...quantity.bounds.map((bound) => ({ ...across, y0: bound, y1: bound }))];
}

function sliceTraces(along, [value, low, high], chosen, place) {
  const x = along.kind === "category" ? along.values.map(plain) : along.values;
  const text = x.map((at, index) => {
    if (value[index] === null) return "";
    const setting = along.kind === "category" ? at : figure(at);
    const interval = low[index] < high[index] ? `<br>90%: ${figure(low[index])} to ${figure(high[index])}` : "";
    return `${plain(titled(along, 40))}: ${setting}<br>${figure(value[index])}${interval}`;
  });
  const line = { ...place, x, y: value, text, hoverinfo: "text", name: "prediction" };
  const dot = {
    ...place,
    x: [along.kind === "category" ? plain(along.chosen) : along.chosen],
    y: [chosen],
    name: "chosen",
    mode: "markers",
    hoverinfo: "skip",
    marker: { color: colour("pick"), size: 9, line: { color: colour("ink"), width: 1 } },
  };
  if (along.kind === "category") {
    const gaps = (ends) => ends.map((end, index) => Math.abs(end - value[index]));
    const error_y = { array: gaps(high), arrayminus: gaps(low), color: colour("feasible"), thickness: 4, width: 0 };
    return [{ ...line, mode: "markers", marker: { color: colour("best"), size: 7 }, error_y }, dot];
  }
  // One outline for each stretch that has values, since a fill would bridge a gap where the model fails.
  const stretches = [[]];
  value.forEach((known, index) => (known === null ? stretches.push([]) : stretches.at(-1).push(index)));
  const outline = (out, back) => stretches.flatMap((each) => [...each.map((at) => out[at]), ...each.map((at) => back[at]).reverse(), null]);
  const band = { x: outline(x, x), y: outline(low, high), fill: "toself", fillcolor: `${colour("feasible")}80` };
  return [
    { ...place, ...band, name: "band", mode: "lines", line: { width: 0 }, hoverinfo: "skip" },
    { ...line, mode: "lines", line: { color: colour("best"), width: 2 } },
    dot,
  ];
}

/** The slices' common axis. It holds the predictions, as far as the evaluations bear them out, and some of the bands. */
function sliceScale({ bands, chosen, checks }) {
  const ends = (values) => quantiles(values, 0, 1);
  let [least, most] = ends([chosen, ...bands.flatMap(([values]) => values)]);
  const [lowest, highest] = ends([chosen, ...bands.flat(2)]);
  if (least === undefined) return {};
  const [first, last] = ends([chosen, ...(checks[0] ?? [])]);
  if (last > first) [least, most] = [Math.max(least, 2 * first - last), Math.min(most, 2 * last - first)];
  // A sum of squares rises by decades from its least value, which may be mere rounding.
  const [typical] = quantiles(bands.flatMap(([values]) => values), 0.5);
  if (least >= 0 && typical > 0 && most > WIDE_RATIO * typical) {
    const [from, to] = [Math.max(least, typical / WIDE_RATIO ** 2) / 3, 3 * most];
    return { type: "log", range: [from, to].map(Math.log10), cut: lowest < from || highest > to };
  }
  const room = most - least || last - first;
  if (!(room > 0) || (lowest >= least - room && highest <= most + room)) return {};
  const [from, to] = [Math.max(lowest, least - room / 2), Math.min(highest, most + room / 2)];
  return { range: [from - 0.05 * room, to + 0.05 * room], cut: true };
}

function drawSlices(quantity) {
  const { axes } = data.insight;
  const fitting = Math.max(Math.floor($("slices").clientWidth / PANEL_WIDTH), 1);
  const rows = Math.ceil(axes.length / fitting);
  const across = Math.ceil(axes.length / rows);
  const grid = { rows, columns: across, pattern: "independent", xgap: 0.16, ygap: 0.36 };
  const layout = { grid, shapes: [], showlegend: false, margin: { l: 60, r: 10, t: 28, b: 45 } };
  const { cut, ...scale } = sliceScale(quantity);
  $("cut").hidden = !cut;
  const traces = axes.flatMap((along, index) => {
    const number = index ? index + 1 : "";
    const first = index % across === 0;
    layout[`xaxis${number}`] = axis(titled(along, 24), { type: along.kind, nticks: 4, automargin: false });
    const decades = along.kind === "log" ? Math.log10(along.values.at(-1) / along.values[0]) : 0;
    if (decades >= 1.5) layout[`xaxis${number}`].dtick = Math.ceil(decades / 3);
    layout[`yaxis${number}`] = axis(first ? titled(quantity, 24) : "", { showticklabels: first, ...structuredClone(scale) });
    if (index) layout[`yaxis${number}`].matches = "y";
    layout.shapes.push(...sliceShapes(along, quantity, number));
    return sliceTraces(along, quantity.bands[index], quantity.chosen, { xaxis: `x${number}`, yaxis: `y${number}` });
  });
  $("slices").style.height = `${Math.max(rows * PANEL_HEIGHT, 300)}px`;
  draw($("slices"), traces, layout, ["zoom2d", "pan2d", "resetScale2d", "autoScale2d"]);
}

function drawChecks(quantity) {
  $("checks").hidden = quantity.accuracy === null;
  $("accuracy").textContent = $("checks").hidden
    ? `Formulas give ${quantity.name} exactly, so it needs no surrogate.`
    : `Each evaluation, as a surrogate that is fitted to the others predicts it. R² = ${quantity.accuracy}, where 1 is perfect and 0 is no better than the mean.`;
  if ($("checks").hidden) return;
  const [x, y] = quantity.checks;
  const ends = quantiles(x, 0, 1);
  const text = data.insight.evaluations.map((number) => `evaluation ${number}`);
  const traces = [
    { x: ends, y: ends, mode: "lines", line: { color: "#94a0ad", width: 1 }, hoverinfo: "skip" },
    { x, y, text, mode: "markers", marker: { color: colour("best"), size: 5, opacity: 0.7 }, hoverinfo: "text+x+y" },
  ];
  const name = titled(quantity, 24);
  const margin = { l: 60, r: 10, t: 28, b: 45 };
  const type = ends[0] > 0 && ends[1] > WIDE_RATIO * quantiles(x, 0.5)[0] && quantiles(y, 0)[0] > 0 ? "log" : "linear";
  const [xaxis, yaxis] = [axis(`observed ${name}`, { type }), axis("predicted", { type })];
  draw($("checks"), traces, { xaxis, yaxis, showlegend: false, margin });
}

function setUpInsight() {
  const { quantities, axes, contours } = data.insight;
  const show = (index) => {
    drawSlices(quantities[index]);
    drawChecks(quantities[index]);
    contour.quantity = index;
    if (contours) drawContour();
  };
  const names = quantities.map((quantity) => quantity.name);
  $("insight-controls").append(dropDown("Quantity", names, 0, show));
  drawKey($("slice-key"), axes.flatMap(brokenAlong));
  if (contours) drawContourControls();
  show(0);
}
