// Draws a chart with plotly, in the style sheet's colours. The operator's page imports this file
// and a report embeds it, so it imports nothing.
//
// A plot has the fields of `Chart` in thermofleet/report/chart.py, and a null is a gap. If x is a
// time, in seconds, its `clock` gives `offsetS(x)`, `day(x)` and `time(x, withSeconds)`: plotly
// knows no time zones. A `live` plot has evenly spaced points, and room for its zones' labels.
// A `quiet` line is not read out.

const DAY_S = 86400;
const TICKS_S = [2, 10, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 10800, 21600, 43200];
const SIDES = { l: 44, r: 20 };
const CONFIG = {
  displayModeBar: false,
  doubleClick: false,
  showAxisRangeEntryBoxes: false,
  showTips: false,
};

const pen = document.createElement("canvas").getContext("2d");

function colour(name, opacity = 1) {
  pen.fillStyle = getComputedStyle(document.body).getPropertyValue(`--${name}`);
  const [red, green, blue] = pen.fillStyle.match(/\w\w/g).map((hex) => parseInt(hex, 16));
  return `rgba(${red},${green},${blue},${opacity})`;
}

/** Plotly reads some HTML in its labels. */
const asText = (text) => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;");

/** A band's outline, closed at each gap, which plotly's own fill would bridge. */
function outline({ x, y, low }) {
  const corners = [];
  let stretch = [];
  for (let i = 0; i <= x.length; i++) {
    if (y[i] != null && low[i] != null) stretch.push(i);
    else if (stretch.length) {
      corners.push(...stretch.map((j) => [j, y]), ...stretch.reverse().map((j) => [j, low]), [i, []]);
      stretch = [];
    }
  }
  return {
    x: corners.map(([i]) => x[i]),
    y: corners.map(([i, edge]) => edge[i]),
    customdata: corners.map(([i]) => [low[i], y[i]]),
  };
}

function trace(line, legendrank, { decimals }) {
  const { name, x, y, kind, weight } = line;
  const value = (field) => `%{${field}:,.${decimals}f}`;
  const hover = (hovertemplate) => (name && !line.quiet ? { hovertemplate } : { hoverinfo: "skip" });
  const [color, fillcolor] = [colour(line.colour), colour(line.colour, weight)];
  const plain = { name: asText(name), legendrank, mode: "lines" };
  if (kind === "band") {
    const both = hover(`${value("customdata[0]")} to ${value("customdata[1]")}`);
    const fill = { fill: "toself", fillcolor, line: { width: 0 }, hoveron: "points" };
    return { ...plain, ...outline(line), ...fill, ...both };
  }
  // A value between two gaps has no line to lie on.
  const size = y.map((it, i) => (it != null && y[i - 1] == null && y[i + 1] == null ? 4 : 0));
  const dots = size.includes(4) && { mode: "lines+markers", marker: { size, color, line: { width: 0 } } };
  const look = {
    line: { line: { color, width: weight } },
    steps: { line: { color, width: weight, shape: "hv" } },
    dashed: { line: { color, width: weight, dash: "4px,4px" } },
    area: { fill: "tozeroy", fillcolor, line: { color, width: 1.25, shape: "hv" } },
    stacked: { stackgroup: "all", fillcolor, line: { width: 0, shape: "hv" } },
  };
  return { ...plain, x, y, ...dots, ...look[kind], ...hover(value("y")) };
}

function shape({ axis, start, end, colour: name }) {
  const across = axis === "x" ? "y" : "x";
  return {
    type: "rect",
    layer: "below",
    fillcolor: colour(name, 0.1),
    line: { width: 1, color: colour(name, axis === "x" ? 0.25 : 0.6) },
    [`${axis}0`]: start,
    [`${axis}1`]: end,
    [`${across}ref`]: "paper",
    [`${across}0`]: 0,
    [`${across}1`]: 1,
  };
}

/** The labels of those zones that are wide enough for them. */
function labels({ zones, x_range }, width) {
  const pixels = ({ start, end }) => (width * (end - start)) / (x_range[1] - x_range[0]);
  const above = { xanchor: "left", yref: "paper", y: 1, yanchor: "bottom", showarrow: false };
  return zones
    .filter((zone) => zone.label && pixels(zone) > 6 * zone.label.length)
    .map(({ label, start }) => ({ text: asText(label), x: start, ...above }));
}

const moment = (clock, x) => (clock ? `${clock.day(x)} ${clock.time(x, true)}`.trim() : x.toFixed(2));

/** Ticks at round local times, with the day beneath wherever it changes. */
function clockAxis({ clock, lines, x_range: [start, end] }, width) {
  const leastS = (end - start) / Math.max(width / 64, 1);
  const stepS = TICKS_S.find((it) => it >= leastS) ?? DAY_S * Math.ceil(leastS / DAY_S);
  const roundUp = (x) => Math.ceil((x + clock.offsetS(x)) / stepS) * stepS - clock.offsetS(x);
  const next = (x) => roundUp(roundUp(x)); // Twice, in case the clocks change on the way.
  const labelalias = Object.fromEntries(lines[0].x.map((x) => [x.toFixed(3), moment(clock, x)]));
  const tickvals = [];
  for (let x = next(start), shownDay; x <= end; x = next(x + 1)) {
    const [day, time] = [clock.day(x), clock.time(x, stepS < 60)];
    // A millisecond late, or a tick and the point above it would share one label.
    tickvals.push(x + 0.001);
    labelalias[tickvals.at(-1).toFixed(3)] =
      stepS >= DAY_S ? day || time : `${time}<br>${day === shownDay ? "" : day}`;
    shownDay = day;
  }
  return { tickvals, labelalias, tickformat: ".3f", hoverformat: ".3f" };
}

/** As many of the labels as fit side by side. */
function labelledAxis(names, width) {
  const every = Math.ceil((7 * (2 + Math.max(...names.map((it) => it.length))) * names.length) / width);
  const labelalias = Object.fromEntries(names.map((name, x) => [x.toFixed(3), asText(name)]));
  const tickvals = [...names.keys()].filter((x) => x % every === 0);
  return { tickvals, labelalias, tickformat: ".3f", hoverformat: ".3f" };
}

function layout(plot, { clientWidth: width, clientHeight: height }) {
  const inner = width - SIDES.l - SIDES.r;
  const axis = { type: "linear", gridcolor: colour("line"), zerolinecolor: colour("edge") };
  const twoRows = plot.x_title || plot.clock?.day(plot.x_range[0]);
  return {
    width,
    height,
    font: { family: getComputedStyle(document.body).fontFamily, size: 11.5, color: colour("soft") },
    margin: { ...SIDES, t: plot.live ? 20 : 6, b: twoRows ? 38 : 22 },
    paper_bgcolor: "transparent",
    plot_bgcolor: "transparent",
    showlegend: false,
    // A finger on a chart should scroll the page.
    dragmode: matchMedia("(pointer: coarse)").matches ? false : "zoom",
    hovermode: "x unified",
    // Any further, and a gap would show its neighbour's value.
    hoverdistance: plot.live ? Math.ceil(inner / plot.lines[0].x.length / 2) : 20,
    hoverlabel: { bgcolor: colour("card"), bordercolor: colour("line"), font: { color: colour("ink") } },
    shapes: plot.zones.map(shape),
    annotations: labels(plot, inner),
    xaxis: {
      ...axis,
      showgrid: false,
      zeroline: false,
      tickangle: 0,
      ticklabeloverflow: "allow",
      ticklabelstandoff: 3,
      spikecolor: colour("soft"),
      spikethickness: -1,
      title: { text: plot.x_title, standoff: 6, font: { size: 11.5 } },
      range: plot.x_range?.slice(),
      ...(plot.clock && clockAxis(plot, inner)),
      ...(plot.x_labels?.length && labelledAxis(plot.x_labels, inner)),
    },
    yaxis: {
      ...axis,
      automargin: true,
      fixedrange: true,
      range: plot.y_range?.slice(),
      rangemode: plot.lines[0].kind === "area" ? "nonnegative" : "normal",
      nticks: 7,
      tickformat: ",~r",
      ticklabelstandoff: 4,
    },
  };
}

function node(tag, properties) {
  return Object.assign(document.createElement(tag), properties);
}

function legend({ lines, zones }) {
  const named = new Map([...lines, ...zones].map((it) => [it.name, it]));
  named.delete("");
  return [...named.values()].map(({ name, colour, kind = "band", weight = 0.1 }) => {
    const entry = node("li", { className: kind === "steps" ? "line" : kind, textContent: name });
    entry.style.setProperty("--key", `var(--${colour})`);
    entry.style.setProperty("--weight", weight);
    return entry;
  });
}

/** What the pointer would show at x, for a screen reader. */
function spoken({ clock, lines, unit, decimals, x_labels }, x) {
  const values = lines.flatMap(({ name, quiet, x: xs, y, low = [] }) => {
    const i = xs.indexOf(x);
    const known = [low[i], y[i]].filter((it) => it != null).map((it) => it.toFixed(decimals));
    return name && !quiet && i >= 0 ? `${name} ${known.join(" to ") || "unknown"}` : [];
  });
  return `${x_labels?.[x] ?? moment(clock, x)}, ${unit}: ${values.join(", ")}`;
}

/**
 * Makes `box` a chart, and returns the function that draws a plot in it. A drag calls `onZoom` with
 * the range of x that the reader wants, and a double click or Escape with null.
 */
export function chartIn(box, onZoom) {
  const paper = node("div", { ariaHidden: true });
  const voice = node("p", { className: "unseen", role: "status" });
  const keys = node("ul", { className: "legend" });
  box.append(paper, voice);
  box.after(keys);
  let plot, cursor, dragging;

  async function draw(latest = plot) {
    plot = latest;
    if (!plot || !window.Plotly || dragging) return;
    const fresh = !paper.layout;
    keys.replaceChildren(...legend(plot));
    const traces = plot.lines.map((line, rank) => trace(line, rank, plot)).reverse();
    const drawn = Plotly.react(paper, traces, layout(plot, box), CONFIG);
    if (fresh) {
      paper.on("plotly_relayout", (changes) => {
        if (Object.keys(changes).length) onZoom([...paper.layout.xaxis.range]);
      });
      paper.on("plotly_doubleclick", () => onZoom(null));
      // Plotly keeps a mouse's reading through new data, but not a finger's.
      paper.on("plotly_click", ({ points }) => (cursor = points[0].x));
    }
    await drawn;
    if (cursor != null) Plotly.Fx.hover(paper, { xval: cursor });
  }

  function dropCursor() {
    if (cursor != null) Plotly.Fx.unhover(paper);
    cursor = null;
  }

  box.addEventListener("keydown", (event) => {
    if (event.key === "Escape") onZoom(null);
    const way = { ArrowLeft: -1, ArrowRight: 1 }[event.key];
    if (!way || !paper.layout) return;
    event.preventDefault();
    const [start, end] = paper.layout.xaxis.range;
    const xs = plot.lines[0].x.filter((x) => start <= x && x <= end);
    if (!xs.length) return;
    const next = xs.findLastIndex((x) => x <= cursor) + way * Math.ceil(xs.length / 60);
    cursor = cursor == null ? xs.at(-1) : (xs[Math.max(next, 0)] ?? xs.at(-1));
    voice.textContent = spoken(plot, cursor);
    Plotly.Fx.hover(paper, { xval: cursor });
  });
  for (const name of ["blur", "pointermove"]) box.addEventListener(name, dropCursor);
  // New data must not move the axis under a drag.
  box.addEventListener("pointerdown", ({ button }) => (dragging = button === 0));
  for (const name of ["pointerup", "pointercancel"]) addEventListener(name, () => (dragging = false));

  const fits = () => paper.layout?.width === box.clientWidth && paper.layout.height === box.clientHeight;
  new ResizeObserver(() => fits() || draw()).observe(box);
  matchMedia("(prefers-color-scheme: dark)").addEventListener("change", () => draw());
  return draw;
}
