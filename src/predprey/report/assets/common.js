// What every part of the page uses. The parts are joined into one script, in the order that page.py lists them.

const $ = (id) => document.getElementById(id);
const data = JSON.parse($("data").textContent);
const colour = (name) => getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim();

const PALETTE = ["#1f63b5", "#e8780c", "#2a9d6f", "#b04a9c", "#56b4e9", "#b89b00", "#7a5c48", "#c8362d", "#6b7785"];
const RAMP = [[68, 1, 84], [59, 82, 139], [33, 145, 140], [94, 201, 98], [253, 231, 37]]; // viridis

/** The colour at `share`, from 0 to 1, along the ramp. */
function shade(share) {
  const place = Math.min(Math.max(share, 0), 1) * (RAMP.length - 1);
  const step = Math.min(Math.floor(place), RAMP.length - 2);
  return `rgb(${RAMP[step].map((low, part) => Math.round(low + (RAMP[step + 1][part] - low) * (place - step)))})`;
}

/** An HTML element. Children that are strings become text, never markup. */
function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

function svg(tag, attributes = {}, ...children) {
  const made = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
  made.append(...children);
  return made;
}

/** A labelled drop-down list of `names`, which calls `onChoose` with the chosen one's index. */
function dropDown(label, names, chosen, onChoose) {
  const list = element("select", { ariaLabel: label }, ...names.map((name) => new Option(name)));
  list.selectedIndex = chosen;
  list.onchange = () => onChoose(list.selectedIndex);
  return element("label", {}, `${label} `, list);
}

const thousands = (count) => count.toLocaleString("en-GB");
const shortened = (text, most) => (text.length > most ? `${text.slice(0, most - 1)}…` : text);

/** The name of a column, a variable or a quantity, with its unit. */
const titled = ({ name, unit }, most = Infinity) => shortened(name, most) + (unit ? ` (${shortened(unit, 20)})` : "");

function figure(value, digits = 5) {
  const size = Math.abs(value);
  if (size >= 1e9 || (size > 0 && size < 1e-4)) return Number(value.toPrecision(digits)).toExponential();
  return size >= 10 ** (digits - 1) ? value.toFixed(0) : String(Number(value.toPrecision(digits)));
}

/** The values at these shares of the way through some numbers; nulls are left out. */
function quantiles(values, ...shares) {
  const sorted = Float64Array.from(values.filter((value) => value !== null)).sort();
  return shares.map((share) => sorted[Math.round(share * (sorted.length - 1))]);
}

/** Plotly reads tags and entities in its labels, so users' text is escaped on its way in. */
const plain = (text) => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");

function axis(title, more = {}) {
  return {
    title: { text: plain(shortened(title, 84)), standoff: 12 },
    automargin: true,
    exponentformat: "e",
    minexponent: 6,
    gridcolor: "#e8ecf0",
    zeroline: false,
    ...more,
  };
}

/** Draw a chart in the page's style. The buttons are listed, so that Plotly offers none that needs a network. */
function draw(place, traces, layout, buttons = ["zoom2d", "pan2d", "resetScale2d"]) {
  const style = {
    font: { family: getComputedStyle(document.body).fontFamily, size: 12, color: colour("ink") },
    margin: { l: 60, r: 20, t: 36, b: 45 },
    legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom", itemsizing: "constant" },
    hovermode: "closest",
    hoverlabel: { bgcolor: "white", align: "left", font: { color: colour("ink") } },
  };
  const config = { responsive: true, displaylogo: false, modeBarButtons: [[...buttons, "toImage"]] };
  return Plotly.react(place, traces, { ...style, ...layout }, config);
}
