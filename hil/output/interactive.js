// Draws the panels of interactive.html. The page holds every point, and plotly.js is given only what a screen can
// show of the stretch in view: the lowest and highest point of each column. So a million steps zoom as a thousand do.
"use strict";

const COLUMNS = 700;
const CLOSE_UP = 0.005; // share of the run that is shown on either side of a mark
const STYLES = {
  line: { mode: "lines" },
  dashes: { mode: "lines", dash: "dash" },
  dotted: { mode: "lines", dash: "dot" },
  specks: { mode: "markers", symbol: "circle", size: 2 },
  dots: { mode: "markers", symbol: "circle", size: 4 },
  crosses: { mode: "markers", symbol: "x-thin-open", size: 7 },
  stairs: { mode: "lines", shape: "hv" },
};
// No button may send the user's data anywhere.
const CONFIG = {
  responsive: true,
  displaylogo: false,
  doubleClick: false,
  doubleClickDelay: 600,
  modeBarButtons: [["zoom2d", "pan2d", "zoomIn2d", "zoomOut2d", "toImage"]],
};

const page = JSON.parse(document.getElementById("page").textContent);
const blocks = document.querySelectorAll("script[data-bytes]");
const decoded = new Map();
const plots = []; // each has its element, its panel, whether it is on the screen, the span it shows, and any range chosen
let span = page.span;

function array(place) {
  if (!decoded.has(place)) {
    const text = atob(blocks[place].textContent);
    const bytes = new Uint8Array(text.length);
    for (let i = 0; i < text.length; i++) bytes[i] = text.charCodeAt(i);
    const Type = blocks[place].dataset.bytes === "4" ? Float32Array : Float64Array;
    decoded.set(place, new Type(bytes.buffer));
  }
  return decoded.get(place);
}

function firstAtOrAfter(times, time) {
  let [low, high] = [0, times.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (times[middle] < time) low = middle + 1;
    else high = middle;
  }
  return low;
}

// The points in view, and one more on either side so that a line reaches the edge.
function inView(series) {
  const [times, values] = [array(series.x), array(series.y)];
  const first = Math.max(firstAtOrAfter(times, span[0]) - 1, 0);
  const stop = Math.min(firstAtOrAfter(times, span[1]) + 1, times.length);
  const width = stop - first > 2 * COLUMNS ? (span[1] - span[0]) / COLUMNS : 0;
  const rows = [];
  for (let row = first; row < stop; ) {
    const end = times[row] + width;
    let [lowest, highest] = [row, row];
    for (row++; row < stop && times[row] < end; row++) {
      if (values[row] < values[lowest]) lowest = row;
      if (values[row] > values[highest]) highest = row;
    }
    rows.push(Math.min(lowest, highest));
    if (lowest !== highest) rows.push(Math.max(lowest, highest));
  }
  return { x: rows.map((row) => times[row]), y: rows.map((row) => values[row]) };
}

function trace(layer, points) {
  const { mode, dash, shape, symbol, size } = STYLES[layer.style];
  const look = { line: { color: layer.colour, width: 1.2, dash, shape }, marker: { color: layer.colour, symbol, size } };
  return { ...points, ...look, mode, name: layer.name };
}

function bandTraces(band) {
  const look = { mode: "lines", line: { width: 0 }, name: page.bandName, legendgroup: "band" };
  const fills = [{ showlegend: false }, { fill: "tonexty", fillcolor: `${page.colours.band}33` }];
  return band.map((edge, side) => ({ ...inView(edge), ...look, ...fills[side] }));
}

function padded([low, high]) {
  const margin = 0.05 * (high - low || Math.abs(low) || 1);
  return [low - margin, high + margin];
}

function shapes(panel) {
  const found = page.marks.map((mark) => ({
    type: "rect", x0: mark.span[0], x1: mark.span[1], yref: "paper", y0: 0, y1: 1, layer: "below",
    line: { color: page.colours.mark, width: 1, dash: "dot" }, fillcolor: `${page.colours.mark}14`,
    label: { text: String(mark.number), textposition: "top left", font: { color: page.colours.mark } },
  }));
  if (panel.deadline) {
    const line = { color: page.colours.alarm, dash: "dash" };
    found.push({ type: "line", xref: "paper", x0: 0, x1: 1, y0: panel.deadline, y1: panel.deadline, line });
  }
  return found;
}

function layout(xaxis, yaxis) {
  const numbers = { hoverformat: ".8~g", exponentformat: "e", zeroline: false, automargin: false };
  return {
    xaxis: { ...numbers, ...xaxis },
    yaxis: { ...numbers, ...yaxis },
    margin: { l: 70, r: 190, t: 22, b: 38, autoexpand: false },
    showlegend: true,
    legend: { traceorder: "reversed", y: 0.9 },
  };
}

function draw(plot) {
  if (!plot.isVisible || plot.span === span) return;
  const { element, panel } = plot;
  const isFirst = !plot.span;
  plot.span = span;
  const layers = panel.layers.map((layer) => trace(layer, inView(layer))).reverse();
  const xaxis = { range: [...span], exponentformat: "none", hoverformat: ".6~f", title: { text: page.timeLabel, font: { size: 11 } } };
  const yaxis = { type: panel.logarithmic ? "log" : "linear" };
  if (panel.limits && span === page.span) yaxis.range = padded(panel.limits);
  if (panel.lanes.length) Object.assign(yaxis, { tickvals: [...panel.lanes.keys()], ticktext: panel.lanes });
  if (plot.chosen?.span === span) yaxis.range = plot.chosen.range;
  const rest = { shapes: shapes(panel), hovermode: "x unified", dragmode: element.layout?.dragmode ?? "zoom" };
  const hidden = new Set((element.data ?? []).filter((old) => old.visible === "legendonly").map((old) => old.name));
  const data = [...bandTraces(panel.band), ...layers];
  for (const each of data) each.visible = hidden.has(each.name) ? "legendonly" : true;
  Plotly.react(element, data, { ...layout(xaxis, yaxis), ...rest }, CONFIG);
  if (isFirst) {
    element.on("plotly_relayout", (change) => {
      const moved = (axis) => Object.keys(change).some((key) => key.startsWith(`${axis}.range`));
      if (!moved("xaxis")) return;
      const newSpan = [...element.layout.xaxis.range];
      if (moved("yaxis")) plot.chosen = { span: newSpan, range: [...element.layout.yaxis.range] };
      show(newSpan);
    });
    element.on("plotly_doubleclick", showAll);
  }
}

function show(newSpan) {
  span = newSpan;
  plots.forEach(draw);
}

function showAll() {
  for (const plot of plots) plot.span &&= []; // one may have been zoomed up and down alone
  show(page.span);
}

function add(parent, tag, properties) {
  return parent.appendChild(Object.assign(document.createElement(tag), properties));
}

// plotly.js reads some HTML in its labels.
function plain(text) {
  return text.replaceAll("&", "&amp;").replaceAll("<", "&lt;");
}

function addTrack(main, track) {
  add(main, "h2", { textContent: "Track from above" });
  const data = track.layers.map((layer) => trace(layer, { x: array(layer.x), y: array(layer.y) })).reverse();
  const [right, up] = track.names.map((name, axis) => ({ title: { text: plain(name) }, range: padded(track.limits[axis]) }));
  const config = { ...CONFIG, doubleClick: "reset" };
  Plotly.newPlot(add(main, "div", { className: "track" }), data, layout(right, { ...up, scaleanchor: "x" }), config);
}

function addMark(mark) {
  const item = add(document.getElementById("marks"), "li", {});
  const reach = Math.max(CLOSE_UP * (page.span[1] - page.span[0]), (mark.span[1] - mark.span[0]) / 4);
  const onclick = () => show([mark.span[0] - reach, mark.span[1] + reach]);
  add(item, "button", { textContent: `Go to ${mark.number}`, onclick });
  add(item, "span", { textContent: mark.text });
}

function start() {
  // Only the plots on the screen are drawn; the others catch up as they come into view.
  const watcher = new IntersectionObserver((entries) => {
    for (const entry of entries) plots.find((plot) => plot.element === entry.target).isVisible = entry.isIntersecting;
    plots.forEach(draw);
  }, { rootMargin: "100px" });
  const main = document.querySelector("main");
  document.getElementById("all").onclick = showAll;
  page.marks.forEach(addMark);
  for (const group of page.groups) {
    add(main, "h2", { textContent: group.title });
    for (const panel of group.panels) {
      add(main, "h3", { textContent: panel.title });
      plots.push({ element: add(main, "div", { className: "panel" }), panel });
      watcher.observe(plots.at(-1).element);
    }
  }
  if (page.track) addTrack(main, page.track);
}

start();
