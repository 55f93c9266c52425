// What each table shows. A column is its heading, its class, and what goes into a row's cell.

import { el, tag } from "./dom.js";
import * as format from "./format.js";

const { NONE, kw, number } = format;
const SOURCES = { api: "Operator", flags: "Command line", openadr: "OpenADR" };
const EVENT_STATES = {
  planned: ["Planned", "info"],
  active: ["Active", "good"],
  recovering: ["Recovering", "info"],
  finished: ["Finished", ""],
  cancelled: ["Cancelled", ""],
  unsupported: ["Unsupported", "warn"],
};

const note = (text, tone = "") => text && el("small", { class: tone }, text);

function asked({ kind, share, power_kw }) {
  return {
    shed: `shed ${number(100 * share, 0)}%`,
    setpoint: `hold ${kw(power_kw)}`,
    offset: `baseline ${format.signed(power_kw)} kW`,
    limit: `at most ${kw(power_kw)}`,
    unsupported: "not acted on",
  }[kind];
}

function delivered({ result }) {
  if (!result) return [NONE];
  const { delivered_kwh, baseline_kwh, unmetered_s, overridden_s } = result;
  return [
    el("b", {}, delivered_kwh == null ? NONE : `${number(delivered_kwh)} kWh`),
    note(baseline_kwh != null && `of ${number(baseline_kwh)} kWh baseline`),
    note(unmetered_s > 0 && `${format.duration(unmetered_s)} unmetered`, "warn"),
    note(overridden_s > 0 && `${format.duration(overridden_s)} overridden`, "warn"),
  ];
}

// The two checks on our own baseline.
function checked({ result }) {
  const control = result?.control_delivered_kwh;
  const matched = result?.day_matched_delivered_kwh;
  if (control == null) {
    if (matched == null) return [NONE];
    return [`${number(matched)} kWh`, note(`by ${result.day_matched_days.length} like days`)];
  }
  const { control_low_kwh: low, control_high_kwh: high, control_homes: homes } = result;
  const partly = result.counted_s - result.control_counted_s > 60;
  return [
    `${number(control)} kWh`,
    note(`by ${number(homes, 0)} control homes`),
    note(`90%: ${number(low)} to ${number(high)}`),
    note(partly && `first ${format.duration(result.control_counted_s)}`, "warn"),
    note((result.control_settled_s ?? Infinity) < 7000 && "newly drawn group", "warn"),
    note(matched != null && `${number(matched)} kWh by like days`),
  ];
}

function rebound({ result }) {
  if (result?.rebound_kw == null) return [NONE];
  const share =
    result.rebound_pct != null && `${format.signed(result.rebound_pct, 0)}% vs baseline`;
  return [`${format.signed(result.rebound_kw)} kW`, note(share)];
}

function score({ result }) {
  const style = result?.pjm_style_score;
  return [number(result?.precision, 2), note(style != null && `PJM-style ${number(style, 2)}`)];
}

function cancelButton({ id, name, state }) {
  const attributes = {
    class: "small",
    "data-opens": "cancel",
    "data-id": id,
    "aria-label": `Cancel ${name}`,
  };
  return [["planned", "active"].includes(state) && el("button", attributes, "Cancel")];
}

export const TABLES = {
  events: {
    empty: "No events yet. Plan a peak event, and its result will appear here.",
    columns: [
      [
        "Event",
        "text",
        (e) => [el("b", {}, e.name), note(`${SOURCES[e.source]}: ${asked(e)}`), note(e.detail)],
      ],
      [
        "Window",
        "time",
        (e) => [
          format.interval(e.start, e.end),
          note(e.cancelled_at && `Cancelled ${format.moment(e.cancelled_at)}`),
        ],
      ],
      [
        "State",
        "",
        (e) => [tag(EVENT_STATES[e.state]), note(e.result && !e.result.final && "Figures so far")],
      ],
      ["Delivered", "number", delivered],
      ["Checked", "number", checked],
      ["Peak", "number", (e) => [kw(e.result?.peak_kw)]],
      ["Rebound", "number", rebound],
      ["Precision", "number", score],
      ["", "number", cancelButton],
    ],
  },
  devices: {
    empty: "No devices match.",
    columns: [
      ["Device", "text", (d) => [d.id]],
      ["State", "", (d) => [tag(format.DEVICE_STATES[d.state])]],
      ["Last heard", "time", (d) => [format.moment(d.seen, true)]],
      ["Rated", "number", (d) => [kw(d.rated_kw, 2)]],
      ["Least", "number", (d) => [kw(d.min_kw, 2)]],
      ["Most", "number", (d) => [kw(d.max_kw, 2)]],
      ["Target", "number", (d) => [kw(d.target_kw, 2)]],
    ],
  },
  periods: {
    empty: "No period has been recorded yet.",
    columns: [
      ["Period", "time", (p) => [format.interval(p.start, p.end)]],
      ["Following", "", (p) => [format.DRIVERS[p.driver] ?? p.driver]],
      ["Mean power", "number", (p) => [kw(p.power_kw)]],
      ["Mean target", "number", (p) => [kw(p.target_kw)]],
      ["Baseline", "number", (p) => [kw(p.baseline_kw)]],
      ["Reach", "number", (p) => [format.kwRange(p.min_kw, p.max_kw)]],
      ["Online", "number", (p) => [number(p.devices_online, 0)]],
    ],
  },
  audit: {
    empty: "Nobody has changed anything yet.",
    columns: [
      ["Time", "time", (a) => [format.moment(a.time ?? a.wall_time, true)]],
      ["Change", "time", (a) => [a.action]],
      ["Who", "text", (a) => [a.who]],
      ["Detail", "text", (a) => [a.detail]],
    ],
  },
};
