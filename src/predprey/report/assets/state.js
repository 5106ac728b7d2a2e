// The designs, and what the reader has filtered and selected. A design is its index in the columns.

const columns = data.columns;
const designs = data.kinds.map((_, design) => design);
const withRole = (role) => columns.filter((column) => column.role === role);
const record = (name) => columns.find((column) => column.record === name);
const objectives = withRole("objective");
const variables = withRole("variable");
const tradeOff = objectives.length > 1 && data.feasible;

const MOST_LABELS = 30; // along one axis
const KIND_NAMES = {
  failed: "failed",
  partial: "measured in part",
  made: "made part",
  infeasible: "infeasible",
  feasible: tradeOff ? "dominated" : "feasible",
  best: tradeOff ? "Pareto front" : data.feasible ? "best" : "least violating",
};

const state = {
  scope: () => true,
  filters: new Map(), // from a column to a test of its values
  shown: designs,
  passing: designs, // the scope and the filters; the shown ones are these, and any others that are selected
  selected: new Set(),
};
const listeners = [];

/** Call `listener` after each change, with the name of the part of the page that made it. */
const onChange = (listener) => listeners.push(listener);

function select(chosen, source) {
  state.selected = new Set(chosen);
  const shown = new Set([...state.passing, ...state.selected]);
  state.shown = designs.filter((design) => shown.has(design));
  for (const listener of listeners) listener(source);
}

function toggle(design, source) {
  if (!state.selected.delete(design)) state.selected.add(design);
  select(state.selected, source);
}

function refilter() {
  const filters = [...state.filters];
  const passes = (design) => filters.every(([column, test]) => test(column.values[design]));
  state.passing = designs.filter((design) => state.scope(design) && passes(design));
  select(state.passing.filter((design) => state.selected.has(design)), "filters");
}

/** The variables that tell most about the failures first, and the evaluation's number after those that vary. */
function failureAxes() {
  const suspects = data.suspects.map((name) => columns.find((column) => column.name === name));
  return [...new Set([...suspects, ...variables.filter((column) => varies(column)), record("evaluation"), ...variables])];
}

const varies = (column, among = designs) => among.some((design) => column.values[design] !== column.values[among[0]]);

/** A design's value in a column, as it is shown. */
function textOf(column, design, digits = 5) {
  const value = column.values[design];
  if (value === null) return "";
  return column.labels ? column.labels[value] : figure(value, digits);
}

/** What the pointer shows of a design: the columns on the axes, the objectives, and the first variables. */
function hoverText(design, onAxes) {
  const listed = new Set([record("evaluation"), ...objectives, ...onAxes, ...variables.slice(0, 6), record("cause")]);
  return [...listed]
    .filter((column) => textOf(column, design))
    .map((column) => plain(`${titled(column, 40)}: ${shortened(textOf(column, design), 60)}`))
    .join("<br>");
}

function columnAxis(column, more = {}) {
  const sense = { 1: ", lower is better", "-1": ", higher is better" }[column.sense] ?? "";
  const ticks = column.labels?.length <= MOST_LABELS && {
    tickvals: column.labels.map((_, code) => code),
    ticktext: column.labels.map((label) => plain(shortened(label, 24))),
  };
  return axis(titled(column, 40) + sense, { type: column.log ? "log" : "linear", ...ticks, ...more });
}

/** Where a value lies along its column's scale. */
const scaled = (column, value) => (column.log && value !== null ? Math.log10(value) : value);

/** A drop-down list of the columns, which sets `settings[key]` and calls `redraw`. */
function columnChooser(label, settings, key, redraw, offered = columns) {
  const names = offered.map((column) => column?.name ?? "none");
  return dropDown(label, names, offered.indexOf(settings[key]), (index) => {
    settings[key] = offered[index];
    redraw();
  });
}
