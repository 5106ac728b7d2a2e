// The self-organising map: one panel of hexagons for each objective, variable and output.

const FIRST_PANELS = 12;

function hexagon({ x, y }, radius) {
  const corners = [0, 1, 2, 3, 4, 5].map((corner) => (corner * Math.PI) / 3);
  return corners.map((angle) => `${x + radius * Math.sin(angle)},${y + radius * Math.cos(angle)}`).join(" ");
}

/** The median of a cell's designs or, of text, the commonest. Undefined where none has a value. */
function cellValue(column, cell) {
  const values = (cell.members.length ? cell.members : [cell.nearest]).map((design) => column.values[design]);
  if (!column.labels) return quantiles(values, 0.5)[0];
  const counts = new Map();
  for (const code of values) if (code !== null) counts.set(code, (counts.get(code) ?? 0) + 1);
  return [...counts].sort((a, b) => b[1] - a[1])[0]?.[0];
}

/** How a panel turns values into colours, and the key that says so. */
function colouring(column, values) {
  const known = values.filter((value) => value !== undefined);
  if (column.labels) {
    const codes = [...new Set(known)].sort((a, b) => a - b);
    const fill = (code) => PALETTE[codes.indexOf(code) % PALETTE.length];
    const entries = codes.slice(0, PALETTE.length).map((code) => {
      const dot = element("i", { className: "dot", style: `background: ${fill(code)}` });
      return element("span", {}, dot, shortened(column.labels[code], 20));
    });
    return { fill, key: [element("div", { className: "ends" }, ...entries)] };
  }
  // A few far-off cells must not leave all the others one colour.
  const [least, near, far, most] = quantiles(known, 0, 0.1, 0.9, 1);
  const span = (from, to) => scaled(column, to) - scaled(column, from);
  const [low, high] = far > near && span(least, most) > 3 * span(near, far) ? [near, far] : [least, most];
  const digits = [3, 5, 8].find((count) => figure(low, count) !== figure(high, count)) ?? 3;
  const ends = [(low > least ? "≤ " : "") + figure(low, digits), (high < most ? "≥ " : "") + figure(high, digits)];
  return {
    fill: (value) => shade(high > low ? span(low, value) / span(low, high) : 0.5),
    key: [element("i", { className: "ramp" }), element("div", { className: "ends" }, ...ends.map((end) => element("span", {}, end)))],
  };
}

/** Its designs that pass the filter or, if none does, all of them. */
function selectCell({ members }) {
  const passing = new Set(state.passing);
  const within = members.filter((design) => passing.has(design));
  select(within.length ? within : members, "map");
  const marked = `The chart and the table above mark this cell's designs`;
  const which = within.length ? " that pass the filter." : ". None passes the filter, so they are shown only while they are selected.";
  $("map-status").textContent = members.length ? marked + which : "This cell holds no design.";
}

function mapPanel(column) {
  const cells = data.map.cells;
  const values = cells.map((cell) => cellValue(column, cell));
  // A label that is the commonest in no cell would not be seen at all, so it gets a dot wherever it occurs.
  const outvoted = (cell) => [...new Set(cell.members.map((design) => column.values[design]))].filter((code) => code !== null && !values.includes(code));
  const rare = cells.map((cell) => (column.labels?.length <= PALETTE.length ? outvoted(cell) : []));
  const { fill, key } = colouring(column, [...values, ...rare.flat()]);
  const dots = cells.flatMap(({ x, y }, index) =>
    rare[index].map((code, place) => {
      const cx = x + 0.3 * (place - (rare[index].length - 1) / 2);
      return svg("circle", { cx, cy: y, r: 0.2, fill: fill(code), stroke: "white", "stroke-width": 0.05, "pointer-events": "none" });
    }),
  );
  const shapes = cells.map((cell, index) => {
    const [value, count] = [values[index], cell.members.length];
    const shown = value === undefined ? "no value" : (column.labels?.[value] ?? figure(value));
    const points = hexagon(cell, count ? 0.577 : 0.45);
    const title = svg("title", {}, `${shown} (${count} design${count === 1 ? "" : "s"})`);
    const shape = svg("polygon", { points, fill: value === undefined ? "none" : fill(value), "data-cell": index }, title);
    shape.classList.toggle("occupied", count > 0);
    shape.onclick = () => selectCell(cell);
    return shape;
  });
  const [[left, right], [top, bottom]] = ["x", "y"].map((side) => quantiles(cells.map((cell) => cell[side]), 0, 1));
  const sheet = svg("svg", { viewBox: `${left - 0.6} ${top - 0.7} ${right - left + 1.2} ${bottom - top + 1.4}` }, svg("g", {}, ...shapes), ...dots);
  const caption = element("figcaption", { title: column.name }, titled(column) + (column.log ? " (log scale)" : ""));
  return element("figure", { className: column.role }, caption, sheet, ...key);
}

function markSelectedCells() {
  $("map-status").textContent = "";
  const marked = data.map.cells.map((cell) => cell.members.some((design) => state.selected.has(design)));
  for (const shape of $("planes").querySelectorAll("polygon")) {
    shape.classList.toggle("selected", marked[shape.dataset.cell]);
    if (marked[shape.dataset.cell]) shape.parentNode.append(shape); // so that no neighbour covers its outline
  }
}

function setUpMap() {
  const mapped = data.map.cells.flatMap((cell) => cell.members);
  const hasValues = (column) => data.map.cells.some((cell) => cellValue(column, cell) !== undefined);
  const panels = [...objectives, ...variables, ...withRole("output")].filter((c) => varies(c, mapped) && hasValues(c));
  $("planes").append(...panels.slice(0, FIRST_PANELS).map(mapPanel));
  Object.assign($("more-planes"), {
    hidden: panels.length <= FIRST_PANELS,
    textContent: `Show all ${panels.length} panels`,
    onclick() {
      $("planes").append(...panels.slice(FIRST_PANELS).map(mapPanel));
      this.hidden = true;
      markSelectedCells();
    },
  });
  onChange(markSelectedCells);
}
