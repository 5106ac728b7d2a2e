// The curves of progress. Each record is marked in the colour of the strategy that set it.

function drawCurve(place, curve, logarithmic, origins) {
  const line = {
    x: [...curve.x, curve.end],
    y: [...curve.y, curve.y.at(-1)],
    mode: "lines",
    line: { shape: "hv", color: "#94a0ad", width: 1.5 },
    hoverinfo: "skip",
    showlegend: false,
  };
  const marks = [...origins].map(([origin, color]) => {
    const own = (values) => values.filter((_, index) => curve.origins[index] === origin);
    const [x, y] = [own(curve.x), own(curve.y)];
    const text = x.map((count, index) => `${figure(y[index], 7)} after ${thousands(count)}<br>${plain(origin)}`);
    const marker = { color, size: curve.x.length > 200 ? 4 : 7 };
    return { x, y, text, marker, name: plain(origin), mode: "markers", hoverinfo: "text" };
  });
  const reachesZero = curve.kind === "violation" && curve.y.at(-1) === 0;
  const end = reachesZero ? curve.x.at(-1) : curve.end;
  const xaxis = axis(reachesZero ? `evaluations, up to the first feasible one at ${end}` : "evaluations", {
    range: [-0.01 * end, 1.02 * end],
  });
  const yaxis = axis(curve.name, { type: logarithmic ? "log" : "linear" });
  draw(place, [line, ...marks], { xaxis, yaxis, showlegend: true });
}

function setUpProgress() {
  const dots = [...document.querySelectorAll("[data-origin]")];
  const origins = new Map(dots.map((dot, index) => [dot.dataset.origin, PALETTE[index % PALETTE.length]]));
  for (const dot of dots) dot.style.background = origins.get(dot.dataset.origin);
  // A run that was feasible within a few evaluations has no story to tell of its violation.
  const curves = data.progress.filter((curve, index) => index === 0 || curve.x.at(-1) > 0.02 * curve.end);
  const redraws = curves.map((curve) => {
    const [least, most] = quantiles(curve.y, 0, 1);
    const positive = curve.kind !== "hypervolume" && least > 0;
    const place = element("div", { className: "curve" });
    const box = element("input", { type: "checkbox", checked: positive && most > 30 * least });
    $("curves").append(element("figure", {}, place, element("label", { hidden: !positive }, box, " logarithmic")));
    return (box.onchange = () => drawCurve(place, curve, box.checked, origins));
  });
  for (const redraw of redraws) redraw(); // only now do the charts have their final widths
}
