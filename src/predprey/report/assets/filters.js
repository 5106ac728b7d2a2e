// The controls that say which designs the chart and the table show.

function setUpScope() {
  const violations = record("violation").values;
  const scopes = [
    ["the Pareto front", (design) => tradeOff && data.kinds[design] === "best"],
    ["feasible designs", (design) => violations[design] === 0],
    ["all evaluations", () => true],
    ["failed evaluations", (design) => data.kinds[design] === "failed"],
  ]
    .map(([name, test]) => ({ name, test, count: designs.filter(test).length }))
    .filter((scope) => scope.count);
  const list = $("scope");
  list.append(...scopes.map(({ name, count }) => new Option(`${name} (${thousands(count)})`, name)));
  list.selectedIndex = Math.max(scopes.findIndex((scope) => scope.count > 1), 0);
  list.onchange = () => {
    state.scope = scopes[list.selectedIndex].test;
    refilter();
  };
  state.scope = scopes[list.selectedIndex].test;
  state.shown = state.passing = designs.filter(state.scope);
}

function setUpFilters() {
  const list = $("add-filter");
  list.append(new Option("add a filter on…"));
  for (const role of ["objective", "variable", "output", "constraint", "record"]) {
    const options = withRole(role).map((column) => new Option(column.name, columns.indexOf(column)));
    if (options.length) list.append(element("optgroup", { label: `${role}s` }, ...options));
  }
  list.onchange = () => {
    const column = columns[list.value];
    list.selectedIndex = 0;
    if (!state.filters.has(column)) addFilter(column);
  };
}

function addFilter(column) {
  const apply = (test) => {
    state.filters.set(column, test);
    refilter();
  };
  const inputs = !column.labels ? rangeInputs : column.labels.length <= 40 ? labelInputs : searchInput;
  const remove = element("button", { ariaLabel: `Remove the filter on ${column.name}` }, "✕");
  const box = element("div", { className: "filter" }, element("strong", {}, titled(column)), ...inputs(column, apply), remove);
  remove.onclick = () => {
    box.remove();
    state.filters.delete(column);
    refilter();
  };
  state.filters.set(column, () => true);
  $("filters").append(box);
  box.querySelector("input")?.focus();
}

/** By how much a value may miss a lower (-1) or an upper (1) bound, as in `predprey pick`. */
function tolerance(column, side, bound) {
  const { absolute, relative, rounding, special } = data.tolerances;
  const entry = special.find(([name, way, at]) => name === column.name && way === side && at === bound);
  return entry?.[3] ?? Math.max(Math.min(absolute, relative * Math.abs(bound)), rounding * Math.abs(bound));
}

function rangeInputs(column, apply) {
  const ends = quantiles(designs.filter(state.scope).map((design) => column.values[design]), 0, 1);
  const [least, most] = ["from", "to"].map((word, side) =>
    element("input", {
      type: "number",
      step: "any",
      ariaLabel: `${column.name} ${word}`,
      placeholder: ends[side] === undefined ? "" : figure(ends[side], 4),
      oninput() {
        const [low, high] = [least.valueAsNumber, most.valueAsNumber]; // NaN when empty, which excludes nothing
        const [below, above] = [tolerance(column, -1, low), tolerance(column, 1, high)];
        apply((value) => (value === null ? isNaN(low) && isNaN(high) : !(low - value > below || value - high > above)));
      },
    }),
  );
  return ["from", least, "to", most];
}

function labelInputs(column, apply) {
  const boxes = column.labels.map(() =>
    element("input", {
      type: "checkbox",
      checked: true,
      onchange: () => apply((code) => (code === null ? boxes.every((box) => box.checked) : boxes[code].checked)),
    }),
  );
  return boxes.map((box, code) => element("label", {}, box, ` ${shortened(column.labels[code], 60) || "(none)"}`));
}

function searchInput(column, apply) {
  const input = element("input", { type: "search", ariaLabel: `${column.name} contains` });
  input.oninput = () => apply((code) => (column.labels[code] ?? "").toLowerCase().includes(input.value.toLowerCase()));
  return ["contains", input];
}
