// The sortable table of designs, and its CSV.

const PAGE_LENGTH = 10;
const table = {
  sortedBy: data.feasible ? objectives[0] : record(data.pick === null ? "evaluation" : "violation"),
  direction: (data.feasible && objectives[0].sense) || 1,
  pinned: new Set(), // selected elsewhere, and so brought to the top
  sampled: true, // until the reader sorts, the first page holds designs that differ
  page: 0,
};

function sortedDesigns() {
  const values = table.sortedBy.values;
  const byValue = (a, b) => (values[a] === null) - (values[b] === null) || table.direction * (values[a] - values[b]);
  const byKind = (a, b) => (data.kinds[b] === "best") - (data.kinds[a] === "best");
  return [...state.shown].sort((a, b) => table.pinned.has(b) - table.pinned.has(a) || byValue(a, b) || byKind(a, b));
}

/** Up to a page of the designs, each as far as can be from those before it, in its objectives and its choices. */
function spreadOut(among) {
  const axes = [...objectives, ...variables.filter((column) => column.labels)].map((column) => {
    const [low, high] = column.sense ? data.front[objectives.indexOf(column)] : [0, 0];
    const gap = (a, b) => (high > low ? Math.min(Math.abs(a - b) / (high - low), 1) : Number(a !== b));
    return (a, b) => gap(column.values[a], column.values[b]) ** 2;
  });
  const nearest = among.map(() => Infinity);
  const chosen = new Set();
  for (let next = Math.max(among.indexOf(data.pick), 0); nearest[next] > 0 && chosen.size < PAGE_LENGTH; ) {
    const newest = among[next];
    chosen.add(newest);
    among.forEach((design, place) => {
      nearest[place] = Math.min(nearest[place], axes.reduce((sum, apart) => sum + apart(design, newest), 0));
    });
    next = chosen.size === 1 && !chosen.has(among[0]) ? 0 : nearest.indexOf(Math.max(...nearest));
  }
  return among.filter((design) => chosen.has(design));
}

/** The sorted designs, with a page of different ones first: a search leaves many near twins at a front's ends. */
function listedDesigns() {
  const sorted = sortedDesigns();
  if (!table.sampled || table.pinned.size) return [sorted, false];
  const looks = new Set();
  const unlike = sorted.filter((design) => {
    const look = [...objectives, ...variables].map((column) => textOf(column, design, 4)).join();
    return (!looks.has(look) || design === data.pick) && looks.add(look);
  });
  const front = unlike.filter((design) => data.kinds[design] === "best");
  const first = new Set(tradeOff && front.length > PAGE_LENGTH ? spreadOut(front) : unlike.slice(0, PAGE_LENGTH));
  const listed = [...first, ...sorted.filter((design) => !first.has(design))];
  return [listed, listed.some((design, place) => design !== sorted[place])];
}

const cellClass = (column) => `${column.role} ${column.labels ? "text" : ""}`;

function headerCell(column) {
  const sort = () => {
    table.direction = column === table.sortedBy ? -table.direction : 1;
    Object.assign(table, { sortedBy: column, pinned: new Set(), sampled: false, page: 0 });
    drawTable();
  };
  const button = element("button", { title: column.name, onclick: sort }, titled(column));
  return element("th", { className: cellClass(column) }, button);
}

function tableRow(design) {
  const [kind, checked] = [data.kinds[design], state.selected.has(design)];
  const box = element("input", { type: "checkbox", checked, ariaLabel: `Select ${textOf(columns[0], design)}` });
  const dot = element("i", { className: `dot ${kind}`, title: KIND_NAMES[kind] });
  const row = element(
    "tr",
    { className: checked ? "selected" : "" },
    element("td", { className: "text" }, box, dot, design === data.pick ? "★" : ""),
    ...columns.map((column) =>
      element("td", { className: cellClass(column), title: exact(column, design) }, textOf(column, design, 6)),
    ),
  );
  row.onclick = () => {
    const place = row.sectionRowIndex;
    toggle(design, "table");
    $("table").tBodies[0].rows[place].querySelector("input").focus({ preventScroll: true });
  };
  return row;
}

function drawTable() {
  const [shown, selected] = [state.shown.length, state.selected.size];
  const pages = Math.max(Math.ceil(shown / PAGE_LENGTH), 1);
  const first = table.page * PAGE_LENGTH;
  const [listed, reordered] = listedDesigns();
  $("table").tBodies[0].replaceChildren(...listed.slice(first, first + PAGE_LENGTH).map(tableRow));
  $("sampled").hidden = !reordered || table.page > 0;
  $("table").querySelectorAll("th").forEach((cell, index) => {
    cell.ariaSort = columns[index] !== table.sortedBy ? null : table.direction > 0 ? "ascending" : "descending";
  });
  const beyond = shown - state.passing.length;
  const count = shown ? `${thousands(shown)} shown` : "No design passes the filters";
  $("count").textContent = count + (selected ? `, ${thousands(selected)} selected` : "") + (beyond ? `, ${thousands(beyond)} outside the filter` : "");
  $("page").textContent = `${table.page + 1} / ${pages}`;
  $("previous").disabled = table.page === 0;
  $("next").disabled = table.page === pages - 1;
  $("clear").hidden = !selected;
  $("csv").textContent = `CSV of ${thousands(selected || shown)} ${selected ? "selected" : "shown"}`;
  $("csv").disabled = !shown;
}

function exact(column, design) {
  return column.labels ? textOf(column, design) : String(column.values[design] ?? "");
}

/** Text as a field of a CSV file. An apostrophe keeps a spreadsheet from running it as a formula. */
function csvField(text) {
  const runs = /^(\s*[=+\-@＝＋－＠]|[\t\r])/.test(text) && !/^-[\d.]+(e[-+]?\d+)?$/.test(text);
  const field = runs ? `'${text}` : text;
  return /[",;\t\r\n]/.test(field) ? `"${field.replaceAll('"', '""')}"` : field;
}

function downloadCsv() {
  const chosen = sortedDesigns().filter((design) => !state.selected.size || state.selected.has(design));
  const header = columns.map((column) => column.name);
  const lines = [header, ...chosen.map((design) => columns.map((column) => exact(column, design)))];
  // The byte-order mark tells Excel that the file is UTF-8.
  const text = `\ufeff${lines.map((line) => `${line.map(csvField).join(",")}\r\n`).join("")}`;
  const href = URL.createObjectURL(new Blob([text], { type: "text/csv" }));
  element("a", { href, download: "designs.csv" }).click();
}

function setUpTable() {
  $("table").tHead.append(element("tr", {}, element("td"), ...columns.map(headerCell)));
  for (const [button, step] of [["previous", -1], ["next", 1]]) {
    $(button).onclick = () => {
      table.page += step;
      drawTable();
    };
  }
  $("clear").onclick = () => select([], "clear");
  $("csv").onclick = downloadCsv;
  onChange((source) => {
    if (source !== "table") Object.assign(table, { pinned: new Set(state.selected), page: 0 });
    drawTable();
  });
  drawTable();
}
