// Turns the charts of chart.py into plotly's, in the colours of the style sheet.
"use strict";

const plots = JSON.parse(document.getElementById("plots").textContent);
const DAY_S = 86400;
// A run has a time of day but no year. A leap year lets the day of the year count its days.
const ORIGIN_MS = Date.UTC(2000, 0, 1);

function colour(name, opacity = 1) {
  const pen = (colour.pen ??= document.createElement("canvas").getContext("2d"));
  pen.fillStyle = getComputedStyle(document.body).getPropertyValue(`--${name}`);
  const [red, green, blue] = pen.fillStyle.match(/\w\w/g).map((hex) => parseInt(hex, 16));
  return `rgba(${red},${green},${blue},${opacity})`;
}

// As text, since plotly would move a number into the reader's time zone.
function placer({ clock_s }) {
  if (clock_s === null) return (x) => x;
  return (x) => new Date(ORIGIN_MS + (clock_s + x) * 1000).toISOString().slice(0, 19);
}

function traces(line, plot) {
  const value = (name) => `%{${name}:,.${plot.decimals}f}`;
  const plain = {
    name: line.name,
    x: line.x.map(placer(plot)),
    y: line.y,
    mode: line.x.length > 1 ? "lines" : "markers",
    hovertemplate: line.name ? value("y") : "",
    hoverinfo: line.name ? "all" : "skip",
  };
  const stroke = { color: colour(line.colour), width: line.weight };
  const fillcolor = colour(line.colour, line.weight);
  const hidden = { color: fillcolor, width: 0 };
  switch (line.kind) {
    case "band": {
      const hovertemplate = `${value("customdata")} to ${value("y")}`;
      return [
        { ...plain, y: line.low, line: hidden, hovertemplate: "", hoverinfo: "skip" },
        { ...plain, fill: "tonexty", fillcolor, line: hidden, customdata: line.low, hovertemplate },
      ];
    }
    case "stacked":
      return [{ ...plain, stackgroup: "all", fillcolor, line: { ...hidden, shape: "hv" } }];
    case "area":
      return [{ ...plain, fill: "tozeroy", fillcolor, line: { ...stroke, width: 1.25, shape: "hv" } }];
    default:
      return [{ ...plain, line: { ...stroke, dash: line.kind === "dashed" ? "4px,4px" : "solid" } }];
  }
}

function shape(zone, plot) {
  const [across, place] = zone.axis === "x" ? ["y", placer(plot)] : ["x", (y) => y];
  return {
    type: "rect",
    layer: "below",
    fillcolor: colour(zone.colour, 0.1),
    line: { width: zone.axis === "y" ? 1 : 0, color: colour(zone.colour, 0.6) },
    [`${zone.axis}0`]: place(zone.start),
    [`${zone.axis}1`]: place(zone.end),
    [`${across}ref`]: "paper",
    [`${across}0`]: 0,
    [`${across}1`]: 1,
  };
}

function passesMidnight({ clock_s, x_range }) {
  return clock_s !== null && clock_s + x_range[1] > DAY_S;
}

function clockAxis(plot) {
  const day = passesMidnight(plot) ? "day %-j" : "";
  const under = day && `\n${day}`;
  return {
    type: "date",
    hoverformat: `${day} %H:%M:%S`,
    tickformatstops: [
      { dtickrange: [null, 59999], value: `%H:%M:%S${under}` },
      { dtickrange: [60000, DAY_S * 999], value: `%H:%M${under}` },
      { dtickrange: [DAY_S * 999, null], value: "day %-j" },
    ],
  };
}

function layout(plot) {
  const touch = matchMedia("(pointer: coarse)").matches;
  const axis = { gridcolor: colour("line"), zerolinecolor: colour("edge") };
  return {
    font: { family: getComputedStyle(document.body).fontFamily, size: 11.5, color: colour("soft") },
    margin: { l: 44, r: 20, t: 6, b: plot.x_title || passesMidnight(plot) ? 38 : 22 },
    paper_bgcolor: "transparent",
    plot_bgcolor: "transparent",
    showlegend: false,
    // A finger on a chart should scroll the page.
    dragmode: touch ? false : "zoom",
    hovermode: "x unified",
    hoverlabel: { bgcolor: colour("card"), bordercolor: colour("line"), font: { color: colour("ink") } },
    shapes: plot.zones.map((zone) => shape(zone, plot)),
    xaxis: {
      ...axis,
      showgrid: false,
      zeroline: false,
      tickangle: 0,
      ticklabelstandoff: 3,
      spikecolor: colour("soft"),
      spikethickness: -1,
      title: { text: plot.x_title, standoff: 6, font: { size: 11.5 } },
      range: plot.x_range?.map(placer(plot)),
      ...(plot.clock_s === null ? {} : clockAxis(plot)),
    },
    yaxis: {
      ...axis,
      automargin: true,
      fixedrange: true,
      range: plot.y_range,
      rangemode: plot.lines[0].kind === "area" ? "nonnegative" : "normal",
      nticks: 7,
      tickformat: ",~r",
      ticklabelstandoff: 4,
    },
  };
}

function zoomTogether(name) {
  const chart = document.getElementById(name);
  const span = (it) => String(it.layout.xaxis.range);
  chart.on("plotly_relayout", () => {
    for (const [other, plot] of Object.entries(plots)) {
      const follower = document.getElementById(other);
      if (plot.clock_s !== null && follower.layout && span(follower) !== span(chart)) {
        Plotly.relayout(follower, { "xaxis.range": [...chart.layout.xaxis.range] });
      }
    }
  });
}

async function draw() {
  const config = { responsive: true, displayModeBar: false, doubleClick: "reset" };
  for (const [name, plot] of Object.entries(plots)) {
    await Plotly.newPlot(name, plot.lines.flatMap((line) => traces(line, plot)), layout(plot), config);
    if (plot.clock_s !== null) zoomTogether(name);
  }
  document.body.dataset.drawn = "";
}

matchMedia("(prefers-color-scheme: dark)").addEventListener("change", draw);
draw();
