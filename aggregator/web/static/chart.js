// Power against target, baseline and reach, and what each event delivered.

import { getWanted, poll } from "./api.js";
import { byId, el } from "./dom.js";
import * as format from "./format.js";
import { chartIn } from "./plot.js";

const LEAST_POINTS = 30;
const LEAST_ZOOM_S = 20;
export const CLOCK = {
  offsetS: (s) => format.offsetMs(1000 * s) / 1000,
  day: (s) => format.day(1000 * s),
  time: (s, withSeconds) => format.clock(1000 * s, withSeconds),
};

const spans = [...byId("spans").children];
const draw = chartIn(byId("chart"), (range) => look(span, range));
let span = spans.find((button) => button.ariaPressed === "true");
let zoom = null;
let events = [];

export const seconds = (time) => Date.parse(time) / 1000;

/** A zoomed chart stays where it is, and is fetched again in finer steps. */
const wanted = () =>
  zoom
    ? { end: new Date(1000 * zoom[1]).toISOString(), duration_s: zoom[1] - zoom[0] }
    : { duration_s: span.dataset.span };

export const refreshChart = poll(
  async () => {
    if (!byId("plotly")) loadPlotly();
    const power = await getWanted(() => ["power", wanted()]);
    if (power) await draw(plotOf(power));
  },
  () => (wanted().duration_s > 86400 ? 15000 : 1500),
);

/** It is large, so the figures and the buttons come first, and work without it. */
function loadPlotly() {
  const script = el("script", { id: "plotly", src: "static/plotly.min.js" });
  script.addEventListener("load", () => draw());
  script.addEventListener("error", () => script.remove());
  document.head.append(script);
}

export function shadeEvents(latest) {
  events = latest;
}

function plotOf({ start, step_s, power_kw, target_kw, baseline_kw, min_kw, max_kw }) {
  const x = power_kw.map((_, point) => seconds(start) + point * step_s);
  // A young history fills the width, instead of huddling at its right edge.
  const recorded = baseline_kw.findIndex((value) => value !== null);
  const x_range = zoom ?? [x[Math.max(Math.min(recorded, x.length - LEAST_POINTS), 0)], x.at(-1)];
  const zones = events.map(zoneOf);
  const during = (s) => zones.some(({ start, end }) => start <= s && s < end);
  const used_kw = power_kw.map((value, point) => (during(x[point]) ? value : null));
  const topKw = 1.04 * Math.max(1, ...power_kw, ...target_kw, ...baseline_kw, ...max_kw);
  const line = (name, y, colour, kind, weight) => ({ name, x, y, colour, kind, weight });
  return {
    live: true,
    unit: "kW",
    decimals: 1,
    clock: CLOCK,
    x_range,
    y_range: [-topKw / 100, topKw],
    zones: zones.flatMap((zone) => within(zone, x_range)),
    lines: [
      line("Power", power_kw, "blue", "line", 1.25),
      line("Target", target_kw, "orange", "line", 2.5),
      line("Baseline", baseline_kw, "soft", "dashed", 1.25),
      { ...line("Energy moved", baseline_kw, "green", "band", 0.25), low: used_kw, quiet: true },
      { ...line("Reach", max_kw, "blue", "band", 0.09), low: min_kw },
    ],
  };
}

function zoneOf({ name, start, end, cancelled_at }) {
  const window = { start: seconds(start), end: seconds(cancelled_at ?? end) || Infinity };
  return { name: "Event", label: name, axis: "x", colour: "green", ...window };
}

function within(zone, range) {
  const [start, end] = [Math.max(zone.start, range[0]), Math.min(zone.end, range[1])];
  return start < end ? { ...zone, start, end } : [];
}

function look(chosen, range) {
  span = chosen;
  zoom = range && [Math.min(range[0], range[1] - LEAST_ZOOM_S), range[1]];
  for (const button of spans) button.ariaPressed = button === span && !zoom;
  byId("zoomed").hidden = !zoom;
  refreshChart();
}

for (const button of spans) button.addEventListener("click", () => look(button, null));
