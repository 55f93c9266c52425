// The next 36 hours: the prices, the plan, what it has saved so far, and what could be shed.

import { get, poll } from "./api.js";
import { CLOCK, seconds } from "./chart.js";
import { byId, el, patch } from "./dom.js";
import * as format from "./format.js";
import { chartIn } from "./plot.js";

const RATES = [
  ["price_per_mwh", "Price", "per MWh", "violet"],
  ["carbon_g_per_kwh", "Carbon", "g/kWh", "green"],
];
const SHED_COLOURS = ["blue", "violet", "green", "orange"];

const draws = new Map();
const zooms = new Map();
let canDraw = false;

function show(id, plot) {
  const box = byId(id);
  box.closest("figure").hidden = !plot;
  if (!plot) return;
  if (!draws.has(id)) draws.set(id, chartIn(box, (range) => (zooms.set(id, range), refreshAhead())));
  const { x } = plot.lines[0];
  const x_range = zooms.get(id) ?? [x[0], x.at(-1)];
  draws.get(id)({ decimals: 1, clock: CLOCK, zones: [], x_range, ...plot });
}

function saving(label, ours, theirs, unit) {
  if (ours == null || !theirs) return [];
  const pct = (100 * (theirs - ours)) / Math.abs(theirs);
  const value = `${format.number(Math.abs(pct), 1)}% ${pct < 0 ? "more" : "less"}`;
  const both = `${format.number(ours)}${unit} against ${format.number(theirs)}${unit}`;
  return el("div", {}, el("dt", {}, label), el("dd", {}, value), el("dd", { class: "note" }, both));
}

function drawPlan({ coming, past, no_plan, known_until }) {
  const slots = [...past.slots, ...coming.slots];
  const x = slots.length ? [...slots.map((it) => seconds(it.start)), seconds(slots.at(-1).end)] : [];
  // A step needs a point at its end too.
  const steps = (name, colour, weight, value) => {
    const own = slots.map(value);
    const y = x.map((_, i) => own[i] ?? own[i - 1] ?? null);
    return { name, x, y, colour, kind: "steps", weight };
  };
  const isPast = (i) => i < past.slots.length;
  const rates = RATES.filter(([field]) => slots.some((it) => it[field] != null));
  const lines = [
    steps("Plan", "orange", 2.5, (it, i) => (isPast(i) ? null : it.power_kw)),
    steps("Drawn", "blue", 1.5, (it, i) => (isPast(i) ? it.power_kw : null)),
    steps("Baseline", "soft", 1.25, (it) => it.baseline_kw),
  ];
  show("plan-chart", rates.length && { unit: "kW", lines });
  for (const [field, name, unit, colour] of RATES) {
    const known = rates.some(([other]) => other === field);
    show(field, known && { unit, lines: [steps(name, colour, 1.75, (it) => it[field])] });
  }
  patch(
    byId("savings"),
    [
      saving("Cost so far", past.cost, past.baseline_cost, ""),
      saving("Cost planned", coming.cost, coming.baseline_cost, ""),
      saving("Carbon so far", past.carbon_kg, past.baseline_carbon_kg, " kg"),
      saving("Carbon planned", coming.carbon_kg, coming.baseline_carbon_kg, " kg"),
    ].flat(),
  );
  const ends = Object.entries(known_until).map(([it, end]) => `${it} until ${format.moment(end)}`);
  const known = ends.length ? `Known: ${ends.join(", ")}.` : "";
  byId("plan-note").textContent = no_plan ? `No plan. ${no_plan}` : known;
}

function drawSheds({ start, outdoor_c, baseline_kw, sheds, unknown }) {
  const x = start.map(seconds);
  const lines = [
    ...sheds.map(({ duration_s, mean_kw }, rank) => ({
      name: `For ${format.duration(duration_s).replace(".0", "")}`,
      x,
      y: mean_kw,
      colour: SHED_COLOURS[rank],
      kind: "line",
      weight: 1.75,
    })),
    { name: "Baseline", x, y: baseline_kw, colour: "soft", kind: "dashed", weight: 1.25 },
  ];
  show("shed-chart", !unknown && { unit: "kW", lines, y_range: [0, 1.05 * Math.max(1, ...baseline_kw)] });
  const blind = outdoor_c.indexOf(null);
  const weather =
    blind < 0 ? "" : ` From ${format.moment(start[blind])} there is no weather forecast, so no change is assumed.`;
  byId("shed-note").textContent =
    unknown ?? `The mean cut from a shed that starts then, unannounced.${weather}`;
}

export const refreshAhead = poll(
  async () => {
    canDraw = Boolean(window.Plotly);
    drawPlan(await get("plan"));
    drawSheds(await get("reach"));
  },
  () => (canDraw ? 10000 : 1000),
);
