// Numbers, and times in the fleet's own zone rather than the browser's.

export const NONE = "–";

export const DRIVERS = {
  released: "Thermostats",
  operator: "Operator",
  openadr: "OpenADR",
  precool: "Charging ahead",
  recover: "Recovery",
  regulation: "Regulation",
  schedule: "Schedule",
  random: "Random targets",
  plan: "Price plan",
  baseline: "Baseline",
};

export const DEVICE_STATES = {
  online: ["Online", "good"],
  opted_out: ["Opted out", "info"],
  fault: ["Faulty", "bad"],
  offline: ["Offline", ""],
};

const digitsFor = (value) => (value === 0 || Math.abs(value) >= 99.95 ? 0 : 1);

export function number(value, digits = digitsFor(value), signDisplay = "negative") {
  if (value == null) return NONE;
  const rules = { minimumFractionDigits: digits, maximumFractionDigits: digits, signDisplay };
  return value.toLocaleString("en-US", rules).replace("-", "−");
}

export const signed = (value, digits) => number(value, digits, "exceptZero");
export const kw = (value, digits) => (value == null ? NONE : `${number(value, digits)} kW`);
export const kwRange = (low, high) => (low == null ? NONE : `${number(low)} to ${kw(high)}`);
export const plural = (count, noun) => `${number(count, 0)} ${noun}${count === 1 ? "" : "s"}`;

export function duration(seconds) {
  if (seconds < 60) return `${Math.round(seconds)} s`;
  if (seconds < 7200) return `${Math.round(seconds / 60)} min`;
  return seconds < 172800 ? `${number(seconds / 3600, 1)} h` : plural(seconds / 86400, "day");
}

const calendars = new Map();
let zone = "UTC";

export function useZone(name) {
  zone = name;
}

function parts(time) {
  if (!calendars.has(zone)) {
    const two = "2-digit";
    const fields = { year: "numeric", month: two, day: two, hour: two, minute: two, second: two };
    calendars.set(
      zone,
      new Intl.DateTimeFormat("en-US", { timeZone: zone, hourCycle: "h23", ...fields }),
    );
  }
  const found = calendars.get(zone).formatToParts(new Date(time));
  return Object.fromEntries(found.map(({ type, value }) => [type, value]));
}

const MONTHS = "Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec".split(" ");

export function day(time) {
  const { day, month } = parts(time);
  return `${Number(day)} ${MONTHS[month - 1]}`;
}

export function clock(time, withSeconds = false) {
  const { hour, minute, second } = parts(time);
  return withSeconds ? `${hour}:${minute}:${second}` : `${hour}:${minute}`;
}

export const moment = (time, withSeconds) =>
  time == null ? NONE : `${day(time)} ${clock(time, withSeconds)}`;

export function interval(start, end) {
  if (end == null) return `From ${moment(start)}`;
  const sameDay = day(start) === day(end) && Date.parse(end) - Date.parse(start) < 864e5;
  return `${moment(start)} – ${sameDay ? clock(end) : moment(end)}`;
}

export function offsetMs(timeMs) {
  const { year, month, day, hour, minute, second } = parts(timeMs);
  return Date.UTC(year, month - 1, day, hour, minute, second) - Math.floor(timeMs / 1000) * 1000;
}

export const localDate = (timeMs) => new Date(timeMs + offsetMs(timeMs)).toISOString().slice(0, 10);

/** What "2026-08-01T14:00" means in the fleet's zone: null if the clocks skip that time. */
export function fromLocal(text) {
  const asUtcMs = Date.parse(`${text}Z`);
  if (Number.isNaN(asUtcMs)) return null;
  const timeMs = [-864e5, 864e5]
    .map((awayMs) => asUtcMs - offsetMs(asUtcMs + awayMs))
    .find((ms) => ms + offsetMs(ms) === asUtcMs);
  return timeMs === undefined ? null : new Date(timeMs).toISOString();
}
