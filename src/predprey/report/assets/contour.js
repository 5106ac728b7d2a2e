// A contour plot of the chosen quantity over two variables, with the constraints and the evaluated designs.

const contour = { quantity: 0, x: 0, y: 1 };
const LOG_RATIO = 50; // of the largest value to the least, from which the colours go by ratios

/** A grid of single-precision numbers in base 64, as rows of `width`. Null stands for no value. */
function unpack(text, width) {
  const view = new DataView(Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0)).buffer);
  const at = (row, column) => view.getFloat32(4 * (row * width + column), true);
  return Array.from({ length: view.byteLength / 4 / width }, (_, row) =>
    Array.from({ length: width }, (_, column) => (Number.isFinite(at(row, column)) ? at(row, column) : null)),
  );
}

const mapped = (grid, change) => grid.map((row) => row.map((value) => (value === null ? null : change(value))));

/** The chosen pair's quantity and its constraints' residuals, with a row for each value of y. */
function contourGrids() {
  const { axes, planes } = data.insight.contours;
  const [first, second] = [Math.min(contour.x, contour.y), Math.max(contour.x, contour.y)];
  const plane = planes[`${first},${second}`];
  const read = (text) => {
    const grid = unpack(text, axes[first].values.length);
    return first === contour.x ? grid : grid[0].map((_, column) => grid.map((row) => row[column]));
  };
  const residuals = Object.entries(plane.residuals).map(([index, text]) => [Number(index), read(text)]);
  return [read(plane.quantities[contour.quantity]), residuals];
}

/** Labels stand at whole numbers, in the order of the axis. */
const placeOn = (along, value) => (along.kind === "category" ? along.values.indexOf(value) : value);

function contourAxis(along) {
  const ends = [along.values[0], along.values.at(-1)];
  if (along.kind !== "category" && along.values.length < 3) return axis(titled(along, 40), { type: along.kind, tickvals: along.values });
  if (along.kind !== "category") return axis(titled(along, 40), { type: along.kind, range: along.kind === "log" ? ends.map(Math.log10) : ends });
  const tickvals = along.values.map((_, place) => place);
  return axis(titled(along, 40), { range: [-0.5, tickvals.length - 0.5], tickvals, ticktext: along.values.map(plain) });
}

function quantityTrace(quantity, grid, type) {
  const [least, most] = quantiles(grid.flat(), 0, 1);
  const logarithmic = least >= 0 && most > LOG_RATIO * least && most > 4 * quantiles(grid.flat(), 0.5)[0];
  const floor = Math.max(least, most / 1e6);
  const z = logarithmic ? mapped(grid, (value) => Math.log10(Math.max(value, floor))) : grid;
  const colorbar = { title: { text: plain(titled(quantity, 40)), side: "right" }, thickness: 12, outlinewidth: 0, exponentformat: "e" };
  if (logarithmic) {
    const steps = most > 1e3 * floor ? [1] : [1, 3];
    const powers = Array.from({ length: 8 }, (_, at) => 10 ** (Math.floor(Math.log10(floor)) + at));
    const marks = powers.flatMap((power) => steps.map((step) => step * power));
    Object.assign(colorbar, { tickvals: marks.map(Math.log10), ticktext: marks.map((mark) => figure(mark, 3)) });
  }
  const style = type === "contour" && { ncontours: 18, line: { width: 0.5, color: "#ffffff60" } };
  return { type, z, name: "quantity", colorscale: "Viridis", colorbar, connectgaps: false, hoverongaps: false, ...style };
}

/** A veil over where an inequality is broken, and a line where a constraint just holds. Labels have no "between". */
function constraintTraces(residuals, type) {
  const { constraints } = data.insight;
  const common = { hoverinfo: "skip", showlegend: false, showscale: false, connectgaps: false };
  const inequalities = residuals.filter(([index]) => !constraints[index].equality);
  if (type === "heatmap") {
    const colorscale = [[0, VEIL], [1, VEIL]];
    const broken = (row, column) => inequalities.some(([, grid]) => grid[row][column] > 0);
    const z = inequalities[0]?.[1].map((values, row) => values.map((_, column) => (broken(row, column) ? 1 : null)));
    return z ? [{ ...common, type, name: "infeasible", z, colorscale }] : [];
  }
  const boundary = (z, operation) => ({ ...common, type, z, contours: { type: "constraint", operation, value: 0 } });
  return [
    ...inequalities.map(([, z]) => ({ ...boundary(z, "<="), name: "infeasible", fillcolor: VEIL, line: { width: 0 } })),
    ...residuals.map(([index, z]) => ({ ...boundary(z, "="), name: constraints[index].name, line: { color: CONSTRAINT_COLOURS[index], width: 2.5 } })),
  ];
}

function evaluatedTrace(onAxes) {
  const shown = onAxes.map((along) => variables.find((column) => column.name === along.name));
  const members = designs.filter((design) => data.kinds[design] !== "failed" && design !== data.pick);
  const [x, y] = shown.map((column, side) =>
    members.map((design) => (column.labels ? placeOn(onAxes[side], shortened(textOf(column, design), 24)) : column.values[design])),
  );
  const many = members.length > 300;
  const marker = { color: `${colour("ink")}80`, size: many ? 3 : 6, line: { color: "white", width: many ? 0 : 1 } };
  return { x, y, name: "evaluated", mode: "markers", marker, hoverinfo: "skip" };
}

function drawContour() {
  const quantity = data.insight.quantities[contour.quantity];
  const onAxes = [contour.x, contour.y].map((index) => data.insight.contours.axes[index]);
  const [x, y] = onAxes.map((along) => along.values.map((value, place) => (along.kind === "category" ? place : value)));
  const [grid, residuals] = contourGrids();
  const type = onAxes.some((along) => along.kind === "category" || along.values.length < 3) ? "heatmap" : "contour";
  const setting = (side, place) => {
    const value = onAxes[side].values[place];
    return `${titled(onAxes[side], 40)}: ${onAxes[side].kind === "category" ? value : figure(value, 4)}`;
  };
  const text = grid.map((values, row) =>
    values.map((value, column) => {
      const broken = residuals.filter(([index, z]) => !data.insight.constraints[index].equality && z[row][column] > 0);
      const lines = [setting(0, column), setting(1, row), `${titled(quantity, 40)}: ${value === null ? "none" : figure(value, 4)}`];
      return [...lines, ...broken.map(([index]) => `breaks ${shortened(data.insight.constraints[index].name, 60)}`)].map(plain).join("<br>");
    }),
  );
  const known = grid.flat().some((value) => value !== null);
  const fields = known ? [{ ...quantityTrace(quantity, grid, type), text, hoverinfo: "text" }, ...constraintTraces(residuals, type)] : [];
  const [atX, atY] = onAxes.map((along) => [placeOn(along, along.chosen)]);
  const star = { x: atX, y: atY, name: "chosen", mode: "markers", marker: MARKERS.pick, hoverinfo: "skip", cliponaxis: false };
  const traces = [...fields.map((trace) => ({ ...trace, x, y })), evaluatedTrace(onAxes), star];
  const [xaxis, yaxis] = onAxes.map(contourAxis);
  drawKey($("contour-key"), type === "contour" ? residuals.map(([index]) => index) : []);
  draw($("contour"), traces, { xaxis, yaxis, showlegend: false, margin: { l: 60, r: 10, t: 28, b: 45 } });
}

function drawContourControls() {
  const { axes } = data.insight.contours;
  const names = axes.map((along) => along.name);
  const categorical = (index) => axes[index].kind === "category";
  [contour.x, contour.y] = [...axes.keys()].sort((a, b) => categorical(a) - categorical(b));
  const chooser = (key, other) =>
    dropDown(`${key} variable`, names, contour[key], (index) => {
      if (index === contour[other]) contour[other] = contour[key];
      contour[key] = index;
      $("contour-controls").querySelector(`[aria-label="${other} variable"]`).selectedIndex = contour[other];
      drawContour();
    });
  $("contour-controls").append(chooser("x", "y"), chooser("y", "x"));
}
