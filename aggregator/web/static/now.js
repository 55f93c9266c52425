// Draws /api/status: the header, the warnings, the figures and the side cards.

import { byId, el, patch, tag } from "./dom.js";
import * as format from "./format.js";
import { drawReach } from "./reach.js";

const { NONE, number } = format;
const WARNINGS = {
  webhook: ["Alerts not delivered", "warn"],
  broker_lost: ["Broker lost", "bad"],
  history_failing: ["Not recording", "bad"],
  no_clock: ["No clock", "bad"],
  stale_meter: ["Stale meter", "warn"],
  stuck_meter: ["Stuck meter", "warn"],
  spiking_meter: ["Meter spikes", "warn"],
  out_of_reach: ["Out of reach", "warn"],
  no_devices: ["No devices", "warn"],
  standby: ["Two aggregators", "warn"],
  shuffler_lost: ["Shuffler lost", "bad"],
  small_fleet: ["Too few to be private", "warn"],
  no_prices: ["No prices", "warn"],
  no_carbon: ["No carbon data", "warn"],
  no_weather: ["No forecast", "warn"],
  flood: ["Flood", "warn"],
  capped: ["Claims capped", "warn"],
  openadr: ["OpenADR", "warn"],
};

export function drawNow(status) {
  drawHeader(status);
  drawWarnings(status);
  patch(byId("figures"), figures(status));
  drawDispatch(status);
  patch(
    byId("device-counts"),
    Object.entries(format.DEVICE_STATES).map(([state, [label, tone]]) =>
      el(
        "div",
        { class: tone },
        el("dt", {}, label),
        el("dd", {}, number(status.devices[state], 0)),
      ),
    ),
  );
  byId("rooms").hidden = !status.emulator;
  if (status.emulator) drawRooms(status.emulator);
}

function drawHeader({ fleet, time, time_zone, speed, emulator, released, version }) {
  document.title = `${fleet} · Thermofleet`;
  byId("fleet-name").textContent = fleet;
  byId("clock").textContent = time ? `${format.moment(time, true)} ${time_zone}` : "";
  byId("emulated").hidden = !emulator && speed === 1;
  byId("emulated").textContent = `Emulated, ×${number(speed, speed < 1 ? 1 : 0)}`;
  byId("about").textContent = `Thermofleet ${version}. Times are in ${time_zone}.`;
  const [shown, gone] = (released ? ["resume", "release"] : ["release", "resume"]).map(byId);
  shown.hidden = false;
  if (document.activeElement === gone) shown.focus();
  gone.hidden = true;
}

function drawWarnings({ warnings, released }) {
  const rows = warnings.map(({ code, message }) => [
    ...(WARNINGS[code] ?? [code, "warn"]),
    message,
  ]);
  if (released) {
    rows.unshift([
      "Released",
      "info",
      "Every device is on its own thermostat. No order is followed.",
    ]);
  }
  patch(
    byId("warnings"),
    rows.map(([title, tone, text]) =>
      el("p", { class: `banner ${tone}` }, el("b", {}, title), text),
    ),
  );
  // A screen reader hears a warning once, not each time that its number moves.
  patch(
    byId("announcer"),
    rows.map(([title]) => el("span", {}, `${title}. `)),
  );
}

function figures(status) {
  const { power_kw, target_kw, baseline_kw, min_kw, max_kw, precision, pjm_style_score } = status;
  const against =
    baseline_kw == null ? "Metered" : `${format.signed(power_kw - baseline_kw)} kW vs baseline`;
  const change = power_kw == null ? "No meter reading" : against;
  const driver = [format.DRIVERS[status.driver], status.event_name].filter(Boolean).join(": ");
  const reach = min_kw == null ? NONE : `${number(min_kw)}–${number(max_kw)}`;
  const style = pjm_style_score == null ? "" : `; PJM-style ${number(pjm_style_score, 2)}`;
  const scored = precision == null ? "Not scored at baseline" : `Last hour${style}`;
  return [
    ["Power", number(power_kw), "kW", change],
    ["Target", status.released ? NONE : number(target_kw), "kW", driver],
    ["Baseline", number(baseline_kw), "kW", "Every load at mid-band"],
    ["Reach", reach, "kW", "Within comfort"],
    ["Error", number(status.error_pct, 2), "%", "RMS, last hour"],
    ["Precision score", number(precision, 2), "", scored],
  ].map(([label, value, unit, note]) =>
    el(
      "div",
      { class: "card" },
      el("dt", {}, label),
      el("dd", { class: "value" }, value, value !== NONE && el("small", {}, unit)),
      el("dd", { class: "note", title: note }, note),
    ),
  );
}

function drawDispatch(status) {
  const open = status.released ? ["Released", "info"] : ["Open loop", "warn"];
  patch(byId("loop"), status.time ? [tag(status.closed_loop ? ["Closed loop", "good"] : open)] : []);
  drawReach(document.querySelector(".side .reach"), status);
  patch(
    byId("schedules"),
    status.schedules.map(({ name, source, start, end, min_kw, max_kw }) =>
      el(
        "li",
        { class: "apart" },
        el(
          "p",
          {},
          source === "api" ? `Schedule: ${name}` : "Schedule from the command line",
          el("small", {}, `${format.interval(start, end)}, ${format.kwRange(min_kw, max_kw)}`),
        ),
        source === "api" && el("button", { class: "small", "data-opens": "unschedule" }, "Remove"),
      ),
    ),
  );
}

/** The event that is under way, or else the next one, with the time that is left. */
export function drawNextEvent({ time, event_id }, events) {
  const nowMs = Date.parse(time);
  const standing = events.filter(
    ({ state, end }) => ["planned", "active"].includes(state) && !(Date.parse(end) <= nowMs),
  );
  const event = standing.find(({ id }) => id === event_id) ?? standing[0];
  byId("next-event").hidden = !(event && time);
  if (!(event && time)) return;
  const until = (moment) => format.duration((Date.parse(moment) - nowMs) / 1000);
  const ends = event.end ? `Ends in ${until(event.end)}` : "Until further notice";
  const starts = Date.parse(event.start) > nowMs && [`Starts in ${until(event.start)}`, "info"];
  patch(byId("next-event"), [el("b", {}, event.name), tag(starts || [ends, "good"])]);
}

function drawRooms({ below, in_band, above, lockout_breaks }) {
  const counts = [below, ...in_band, above];
  const most = Math.max(...counts, 1);
  const height = (count) => (count ? `max(2px, ${Math.round((100 * count) / most)}%)` : "0");
  patch(
    byId("spread"),
    counts.map((count) => el("i", { style: { height: height(count) } })),
  );
  const inside = format.plural(
    in_band.reduce((sum, count) => sum + count),
    "device",
  );
  const summary = `${inside} in band, ${number(below, 0)} below, ${number(above, 0)} above`;
  byId("spread").setAttribute("aria-label", summary);
  byId("rooms-note").textContent =
    `${summary}; ${format.plural(lockout_breaks, "lockout break")}. A real aggregator cannot know this.`;
}
