// Power against target, baseline and reach, and what each event delivered.

import { get, poll } from "./api.js";
import { byId, el, patch, svg } from "./dom.js";
import * as format from "./format.js";

const TICK_MINUTES = [1, 2, 5, 10, 15, 30, 60, 120, 180, 360, 720, 1440, 2880, 7200, 14400];
const MARGIN = { left: 50, right: 6, top: 24, bottom: 24 };
const LEAST_POINTS = 30;

const box = byId("chart");
const readout = byId("readout");
let spanS = 3600;
let power = null;
let events = [];
let first = 0;
let cursor = null;

export const refreshChart = poll(
  async () => {
    power = await get("power", { duration_s: spanS });
    // A young history fills the width, instead of huddling at its right edge.
    const recorded = power.baseline_kw.findIndex((value) => value !== null);
    first = Math.max(Math.min(recorded, power.target_kw.length - LEAST_POINTS), 0);
    draw();
  },
  () => (spanS > 86400 ? 15000 : 1500),
);

export function shadeEvents(latest) {
  events = latest;
}

const last = () => power.target_kw.length - 1;
const timeMs = (point) => Date.parse(power.start) + point * power.step_s * 1000;
const plotWidth = () => box.clientWidth - MARGIN.left - MARGIN.right;
const xOfPoint = (point) => MARGIN.left + ((point - first) / (last() - first)) * plotWidth();
const xOfTime = (ms) =>
  xOfPoint(Math.min(Math.max((ms - timeMs(0)) / power.step_s / 1000, first), last()));

function draw() {
  if (!power) return;
  const curves = [power.power_kw, power.target_kw, power.baseline_kw, power.max_kw];
  const highestKw = Math.max(1, ...curves.map((curve) => Math.max(...curve)));
  const decade = 10 ** Math.floor(Math.log10(highestKw / 6));
  const stepKw = decade * [1, 2, 5, 10].find((times) => times * decade >= highestKw / 6);
  const topKw = 1.04 * highestKw;
  const bottom = box.clientHeight - MARGIN.bottom;
  const y = (powerKw) => bottom - (powerKw / topKw) * (bottom - MARGIN.top);
  const trace = (curve, points) =>
    points.map((i) => `${xOfPoint(i).toFixed(1)} ${y(curve[i]).toFixed(1)}`).join("L");
  const area = (name, upper, lower, runs) =>
    svg("path", {
      class: name,
      d: runs.map((run) => `M${trace(upper, run)}L${trace(lower, [...run].reverse())}Z`).join(""),
    });
  const line = (name, curve) =>
    svg("path", {
      class: name,
      d: stretches(curve)
        .map((points) => `M${trace(curve, points)}h0`)
        .join(""),
    });
  const levels = Array.from({ length: Math.floor(topKw / stepKw) + 1 }, (_, index) => index * stepKw);
  patch(box.firstElementChild, [
    svg("text", { x: MARGIN.left - 8, y: 10, "text-anchor": "end" }, "kW"),
    ...levels.flatMap((level) => [
      svg("path", {
        class: "grid",
        d: `M${MARGIN.left} ${Math.round(y(level)) + 0.5}h${plotWidth()}`,
      }),
      svg(
        "text",
        { x: MARGIN.left - 8, y: y(level) + 4, "text-anchor": "end" },
        format.number(level, stepKw < 1 ? 1 : 0),
      ),
    ]),
    ...timeLabels(bottom + 18),
    area("band", power.max_kw, power.min_kw, stretches(power.max_kw)),
    area("delivered", power.baseline_kw, power.power_kw, stretches(duringEvents(power.power_kw))),
    ...events.flatMap(eventMark),
    line("baseline", power.baseline_kw),
    line("target", power.target_kw),
    line("power", power.power_kw),
    svg("path", {
      class: "cursor",
      d: cursor === null ? "" : `M${xOfPoint(cursor)} ${MARGIN.top}V${bottom}`,
    }),
  ]);
  drawReadout();
}

/** Runs of points with a value. A gap in the record stays a gap in the line. */
function stretches(curve) {
  const found = [];
  for (let point = first; point < curve.length; point++) {
    if (curve[point] === null) continue;
    if (point === first || curve[point - 1] === null) found.push([]);
    found.at(-1).push(point);
  }
  return found;
}

function timeLabels(y) {
  const [startMs, endMs] = [timeMs(first), timeMs(last())];
  const leastMinutes = (endMs - startMs) / 60000 / (plotWidth() / 70);
  const stepMs =
    60000 * (TICK_MINUTES.find((minutes) => minutes >= leastMinutes) ?? TICK_MINUTES.at(-1));
  const labels = [];
  const localStartMs = Math.ceil((startMs + format.offsetMs(startMs)) / stepMs) * stepMs;
  for (let localMs = localStartMs; localMs <= endMs + format.offsetMs(endMs); localMs += stepMs) {
    const ms = localMs - format.offsetMs(localMs - format.offsetMs(localMs));
    const [x, text] = [xOfTime(ms), localMs % 864e5 ? format.clock(ms) : format.day(ms)];
    if (x < box.clientWidth - 20) labels.push(svg("text", { x, y, "text-anchor": "middle" }, text));
  }
  return labels;
}

function windowMs({ start, end, cancelled_at }) {
  const until = cancelled_at ?? end;
  return [Date.parse(start), until ? Date.parse(until) : Infinity];
}

function duringEvents(curve) {
  const windows = events.map(windowMs);
  return curve.map((value, point) => {
    const ms = timeMs(point);
    return windows.some(([startMs, endMs]) => startMs <= ms && ms < endMs) ? value : null;
  });
}

function eventMark(event) {
  const [x, right] = windowMs(event).map(xOfTime);
  if (right <= x) return [];
  const width = Math.max(right - x, 2);
  const bar = svg("rect", { class: "window", x, width, y: MARGIN.top - 5, height: 4, rx: 2 });
  const fits = width > 6 * event.name.length;
  return fits ? [bar, svg("text", { x, y: MARGIN.top - 10 }, event.name)] : [bar];
}

function drawReadout() {
  readout.hidden = cursor === null;
  if (cursor === null) return;
  const rows = {
    Power: format.kw(power.power_kw[cursor]),
    Target: format.kw(power.target_kw[cursor]),
    Baseline: format.kw(power.baseline_kw[cursor]),
    Reach: format.kwRange(power.min_kw[cursor], power.max_kw[cursor]),
  };
  patch(readout, [
    el("b", {}, format.moment(timeMs(cursor), power.step_s < 60)),
    ...Object.entries(rows).map(([name, value]) => el("p", {}, el("span", {}, name), value)),
  ]);
  const x = xOfPoint(cursor);
  readout.style.left = `${Math.max(x > box.clientWidth / 2 ? x - readout.offsetWidth - 12 : x + 12, 0)}px`;
}

function moveCursor(point) {
  if (!power) return;
  cursor = point === null ? null : Math.min(Math.max(Math.round(point), first), last());
  draw();
}

box.addEventListener("pointermove", ({ clientX }) => {
  const share = (clientX - box.getBoundingClientRect().left - MARGIN.left) / plotWidth();
  if (power) moveCursor(first + share * (last() - first));
});
box.addEventListener("keydown", (event) => {
  const way = { ArrowLeft: -1, ArrowRight: 1 }[event.key];
  if (!way || !power) return;
  event.preventDefault();
  moveCursor(cursor === null ? last() : cursor + way * Math.ceil((last() - first) / 60));
});
for (const leaving of ["pointerleave", "blur"])
  box.addEventListener(leaving, () => moveCursor(null));
new ResizeObserver(draw).observe(box);

const spans = [...byId("spans").children];
for (const button of spans) {
  button.addEventListener("click", () => {
    spanS = Number(button.dataset.span);
    for (const other of spans) other.setAttribute("aria-pressed", other === button);
    refreshChart();
  });
}
