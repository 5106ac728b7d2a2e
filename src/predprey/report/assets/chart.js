// The chart of the shown designs: flat, solid, or in parallel coordinates. Each point's customdata is its design.

const MOST_LINES = 600;
const MOST_AXES = 12;
const chart = { view: null, x: null, y: null, z: null, colour: null, axes: [], displaced: null, framing: 0 };

const MARKERS = {
  failed: { color: colour("failed"), size: 6, symbol: "x" },
  partial: { color: colour("infeasible"), size: 6, symbol: "circle-open" },
  made: { color: colour("feasible"), size: 6, symbol: "circle-open" },
  infeasible: { color: colour("infeasible"), size: 5 },
  feasible: { color: colour("feasible"), size: 5 },
  best: { color: colour("best"), size: 7 },
  selected: { color: colour("selected"), size: 10, line: { color: "white", width: 1 } },
  pick: { color: colour("pick"), size: 17, symbol: "star", line: { color: colour("ink"), width: 1 } },
};

/** The shown designs that have values in the `needed` columns, in layers from the back to the front. */
function layers(needed = []) {
  const known = (design) => needed.every((column) => column.values[design] !== null);
  const ofKind = (kind) => state.shown.filter((design) => data.kinds[design] === kind && known(design));
  const kinds = Object.keys(KIND_NAMES).filter((kind) => tradeOff || kind !== "best");
  return [
    ...kinds.map((kind) => ({ kind, name: KIND_NAMES[kind], members: ofKind(kind) })),
    { kind: "pick", name: tradeOff ? "suggested" : KIND_NAMES.best, members: state.shown.filter((d) => d === data.pick) },
    { kind: "selected", name: "selected", members: [...state.selected].filter(known) },
  ].filter((layer) => layer.members.length);
}

function pointTrace({ kind, name, members }, onAxes) {
  const [x, y, z] = onAxes.map((column) => members.map((design) => column.values[design]));
  const marker = { ...MARKERS[kind] };
  const coloured = chart.colour && ["best", "feasible", "infeasible"].includes(kind);
  if (coloured) {
    marker.color = members.map((design) => scaled(chart.colour, chart.colour.values[design]) ?? NaN);
    marker.coloraxis = "coloraxis";
    marker.symbol = { best: "circle", feasible: "diamond", infeasible: "circle-open" }[kind];
  }
  const text = members.map((design) => hoverText(design, chart.colour ? [...onAxes, chart.colour] : onAxes));
  const unselected = { marker: { opacity: 1 } };
  return { mode: "markers", name, x, y, z, marker, unselected, text, hoverinfo: "text", customdata: members };
}

/** Marks at even ratios between the shown values, for a bar that has no log scale of its own. */
function ratioTicks(column) {
  const [low, high] = quantiles(state.shown.map((design) => scaled(column, column.values[design])), 0, 1);
  const tickvals = low === undefined ? [] : [0, 0.25, 0.5, 0.75, 1].map((share) => low + share * (high - low));
  return { tickvals, ticktext: tickvals.map((power) => figure(10 ** power, 3)) };
}

function colourAxis() {
  if (!chart.colour) return {};
  const { tickvals, ticktext } = chart.colour.log ? ratioTicks(chart.colour) : columnAxis(chart.colour);
  const title = { text: plain(titled(chart.colour, 40)), side: "right" };
  const colorbar = { title, tickvals, ticktext, thickness: 12, outlinewidth: 0, exponentformat: "e" };
  return { coloraxis: { colorscale: "Viridis", colorbar } };
}

/** A range without the far-off values that would squeeze the others into a line; none if there are no such values. */
function closeRange(column) {
  if (column.labels || column.role === "variable" || column === record("evaluation")) return undefined;
  const valuesOf = (members) => members.map((design) => column.values[design]);
  const [least, low, high, most] = quantiles(valuesOf(state.shown), 0, 0.1, 0.9, 1);
  const bests = state.shown.filter((design) => data.kinds[design] === "best");
  const kept = tradeOff && column.sense ? data.front[objectives.indexOf(column)] : valuesOf(bests);
  const [start, end] = quantiles([low - 2 * (high - low), high + 2 * (high - low), ...kept, ...valuesOf([...state.selected])], 0, 1);
  const [from, to] = [Math.max(start, least), Math.min(end, most)];
  const margin = 0.05 * (to - from);
  return to > from && most - least > 3 * (to - from) ? [from - margin, to + margin] : undefined;
}

function flatChart() {
  const onAxes = [chart.x, chart.y];
  const ranges = onAxes.map(closeRange);
  const [xaxis, yaxis] = onAxes.map((column, side) => columnAxis(column, ranges[side] && { range: ranges[side] }));
  const clipped = ranges.some(Boolean) ? " Far-off designs are out of view; the autoscale button brings them in." : "";
  return {
    traces: layers(onAxes).map((layer) => pointTrace(layer, onAxes)),
    layout: { xaxis, yaxis, dragmode: "select", ...colourAxis() },
    buttons: ["select2d", "lasso2d", "zoom2d", "pan2d", "resetScale2d", "autoScale2d"],
    hint: `Click a design or drag a box to select.${clipped}`,
  };
}

function solidChart() {
  const onAxes = [chart.x, chart.y, chart.z];
  const traces = layers(onAxes).map((layer) => {
    const trace = pointTrace(layer, onAxes);
    trace.marker.size *= 0.55;
    if (layer.kind === "pick") trace.marker.symbol = "diamond";
    return { ...trace, type: "scatter3d" };
  });
  const ranges = onAxes.map(closeRange);
  const [xaxis, yaxis, zaxis] = onAxes.map((column, side) => {
    const title = { text: plain(titled(column, 24)) };
    return columnAxis(column, { title, gridcolor: "#cdd4dc", ...(ranges[side] && { range: ranges[side] }) });
  });
  const camera = { eye: { x: 1.6, y: 1.25, z: 0.6 }, center: { x: 0, y: 0, z: -0.2 } };
  const scene = { xaxis, yaxis, zaxis, camera, aspectmode: "cube" };
  return {
    traces,
    layout: { scene, margin: { l: 0, r: 0, t: 30, b: 0 }, ...colourAxis() },
    buttons: ["resetCameraDefault3d"],
    hint: `Drag to turn the view, and click a design to select it.${ranges.some(Boolean) ? " Far-off designs are out of view." : ""}`,
  };
}

/** At most MOST_LINES of the designs. Those whose lines nearly coincide go first, so the unusual ones stay. */
function distinct(members, heights) {
  for (let steps = 256; members.length > MOST_LINES && steps >= 4; steps /= 2) {
    const byCourse = members.map((design) => [heights(design).map((y) => Math.round(y * steps)).join(), design]);
    members = [...new Map(byCourse).values()];
  }
  const step = Math.ceil(members.length / MOST_LINES);
  return members.filter((_, index) => index % step === 0);
}

/** What is written along a parallel axis, at heights from 0 to 1: its two ends, or every label that is shown. */
function axisMarks(column, [low, high]) {
  if (low === undefined) return [];
  if (!column.labels) {
    return [low, high].map((end, y) => ({ y, text: figure(!column.log && Math.abs(end) < 1e-12 * (high - low) ? 0 : end, 4) }));
  }
  const codes = [...new Set(state.shown.map((design) => column.values[design]))].filter((code) => code !== null);
  return (codes.length <= MOST_LABELS ? codes : [low, high]).map((code) => ({
    y: high > low ? (code - low) / (high - low) : 0.5,
    text: shortened(column.labels[code], 16),
  }));
}

/** Drawn as plain lines rather than with Plotly's own type, whose lines can be neither clicked nor highlighted. */
function parallelChart() {
  const ends = chart.axes.map((column) => quantiles(state.shown.map((design) => column.values[design]), 0, 1));
  const height = (design, place) => {
    const column = chart.axes[place];
    const [value, low, high] = [column.values[design], ...ends[place]].map((each) => scaled(column, each));
    return value === null ? null : high > low ? (value - low) / (high - low) : 0.5;
  };
  let thinned = false;
  const traces = layers().map(({ kind, name, members }) => {
    const drawn = distinct(members, (design) => chart.axes.map((_, place) => height(design, place)));
    thinned ||= drawn.length < members.length;
    const along = (value) => drawn.flatMap((design) => [...chart.axes.map((_, place) => value(design, place)), null]);
    const texts = new Map(drawn.map((design) => [design, hoverText(design, chart.axes)]));
    const strong = kind === "pick" || kind === "selected";
    const color = kind === "pick" ? colour("ink") : MARKERS[kind].color;
    const faint = Math.max(0.15, Math.min(0.8, 4 / Math.sqrt(drawn.length))) * (state.selected.size ? 0.5 : 1);
    return {
      mode: "lines+markers",
      name,
      x: along((_, place) => place),
      y: along(height),
      customdata: along((design) => design),
      text: along((design) => texts.get(design)),
      hoverinfo: "text",
      line: { color: `${color}${Math.round(255 * (strong ? 1 : faint)).toString(16)}`, width: kind === "pick" ? 3 : 1.2 },
      marker: kind === "pick" ? MARKERS.pick : { color, size: 4 },
      unselected: { marker: { opacity: 1 } },
    };
  });
  const annotations = chart.axes.flatMap((column, x) =>
    axisMarks(column, ends[x]).map(({ y, text }) => {
      const shift = y === 0 ? { yshift: -17 } : y === 1 ? { yshift: 17 } : { xanchor: "left", xshift: 6 };
      return { x, y, text: plain(text), showarrow: false, bgcolor: "white", ...shift, font: { color: colour("quiet") } };
    }),
  );
  const room = Math.floor(150 / chart.axes.length);
  const sense = (column) => ({ 1: "<br>↓ better", "-1": "<br>↑ better" })[column.sense] ?? "";
  const xaxis = axis("", {
    range: [-0.25, chart.axes.length - 0.75],
    tickvals: chart.axes.map((_, place) => place),
    ticktext: chart.axes.map((column) => plain(titled(column, room)) + sense(column)),
    gridcolor: "#9aa5b1",
  });
  const yaxis = { visible: false, range: [-0.08, 1.08] };
  return {
    traces,
    layout: { xaxis, yaxis, annotations, dragmode: "select", margin: { l: 20, r: 20, t: 36, b: 45 } },
    // A box selects the designs whose lines were thinned out too.
    within: ({ x: [left, right], y: [bottom, top] }) => {
      const places = chart.axes.map((_, place) => place).filter((place) => left <= place && place <= right);
      const inside = (y) => y !== null && bottom <= y && y <= top;
      return state.shown.filter((design) => places.length && places.every((place) => inside(height(design, place))));
    },
    buttons: ["select2d"],
    hint: `Each line is a design. Drag a box over an axis to select.${thinned ? ` Up to ${MOST_LINES} lines of each kind are drawn.` : ""}`,
  };
}

const VIEWS = [
  { name: "2-D", build: flatChart, settings: ["x", "y", "colour"] },
  { name: "3-D", build: solidChart, settings: ["x", "y", "z", "colour"] },
  { name: "parallel coordinates", build: parallelChart, settings: [] },
];

/** Failed evaluations have no objectives or outputs, so while only they are shown, variables take those axes. */
function fitAxes() {
  const blank = (column) => state.passing.length > 0 && state.passing.every((design) => column.values[design] === null);
  const { displaced } = chart;
  if (displaced && ![displaced.x, displaced.y].some(blank)) Object.assign(chart, displaced, { displaced: null });
  if (![chart.x, chart.y].some(blank)) return;
  const { x, y, z, axes } = chart;
  const offered = failureAxes();
  chart.displaced ??= { x, y, z, axes };
  [chart.x, chart.y, chart.z] = [...offered, ...offered];
  chart.axes = offered.slice(0, MOST_AXES);
}

function drawChart() {
  const { traces, layout, buttons, hint, within } = chart.view.build();
  chart.within = within;
  $("chart-hint").textContent = hint;
  // While `framing` stays the same, Plotly keeps the reader's zoom. The box of a selection is never kept.
  const revisions = { uirevision: chart.framing, selectionrevision: Math.random(), selections: [] };
  return draw($("chart"), traces, { ...layout, ...revisions, showlegend: true }, buttons);
}

function reframeChart() {
  chart.framing += 1;
  drawChart();
}

function drawChartControls(views) {
  const chooseView = (index) => {
    chart.view = views[index];
    drawChartControls(views);
    $("chart-controls").querySelector("select").focus();
    reframeChart();
  };
  $("chart-controls").replaceChildren(
    dropDown("View", views.map((view) => view.name), views.indexOf(chart.view), chooseView),
    ...chart.view.settings.map((key) =>
      columnChooser(key, chart, key, reframeChart, key === "colour" ? [null, ...columns] : columns),
    ),
  );
}

function openingView(views) {
  const count = tradeOff ? objectives.length : 1;
  return count < 3 ? views[0] : count === 3 ? views[1] : views.at(-1);
}

function setUpChart() {
  const free = variables.filter((column) => varies(column));
  const leading = tradeOff ? objectives : [record(data.feasible ? "evaluation" : "violation"), ...objectives];
  [chart.x, chart.y, chart.z] = [...leading, ...free, ...columns];
  // The variables join the objectives only where there is room for them all, or nothing else to show.
  const crowded = objectives.length > 3 && objectives.length + free.length > MOST_AXES;
  chart.axes = crowded ? objectives : [...objectives, ...free].slice(0, MOST_AXES);
  const hasWebGl = () => Boolean(element("canvas").getContext("webgl"));
  const views = VIEWS.filter((view) => view.build !== solidChart || hasWebGl());
  chart.view = openingView(views);
  const refresh = () => {
    fitAxes();
    drawChartControls(views);
    reframeChart();
  };
  refresh();
  let shown = state.shown.length;
  onChange((source) => {
    const same = source !== "filters" && state.shown.length === shown;
    shown = state.shown.length;
    return same ? drawChart() : refresh();
  });

  // Redrawing inside Plotly's own handlers would fire them again, so each change waits until they return.
  let pressed = false; // in 3-D, one press reports a click for as long as it lasts
  $("chart").addEventListener("pointerdown", () => (pressed = true), true);
  $("chart").on("plotly_click", ({ points }) => {
    if (pressed) setTimeout(toggle, 0, points[0].customdata, "chart");
    pressed = false;
  });
  $("chart").on("plotly_selected", (event) => {
    if (!event?.range && !event?.lassoPoints) return;
    const chosen = chart.within && event.range ? chart.within(event.range) : event.points.map((point) => point.customdata);
    setTimeout(select, 0, chosen, "chart");
  });
}
