// What the operator can do. `prepare` fills a form as it opens, `check` asks the aggregator about
// it as it changes, `outcome` says what confirming would mean, and `send` does it.

import { Refusal, call, get } from "./api.js";
import * as format from "./format.js";
import { verdict } from "./reach.js";

const { kw, number } = format;
const MAX_SCHEDULE_BYTES = 4 * 1024 * 1024;

function judged(lead, status, lowKw, highKw) {
  const { warns, text } = verdict(status, lowKw, highKw);
  if (!status?.released) return { warns, text: `${lead} ${text}` };
  return {
    warns: true,
    text: `${lead} The fleet is released, so it waits until you resume control.`,
  };
}

async function post(fields, event, query) {
  const json = { duration_s: 60 * fields.duration_s.value, replace: fields.replace.checked, ...event };
  return (await call("POST", "events", { json, query })).json();
}

async function plan(fields, event) {
  const { name, start, end } = await post(fields, event);
  return `${name}: ${format.interval(start, end)}.`;
}

function shedOf(fields) {
  const [day, time] = [fields.day.value, fields.start.value];
  if (!time && day !== fields.day.defaultValue)
    throw new Refusal("start: give a time on that day", "start");
  const start = time ? format.fromLocal(`${day}T${time}`) : undefined;
  if (start === null) throw new Refusal("start: the fleet's clocks never show that time", "start");
  const shares = ["share", "precool_cap", "recover_cap"].map((name) => [
    name,
    fields[name].value / 100,
  ]);
  const name = fields.name.value.trim() || undefined;
  return { kind: "shed", name, start, ...Object.fromEntries(shares) };
}

/** A form that is half filled in has no preview. Its faults are named when it is sent. */
async function previewOf(fields) {
  try {
    return await post(fields, { ...shedOf(fields), replace: true }, { dry_run: true });
  } catch (error) {
    if (error instanceof Refusal) return null;
    throw error;
  }
}

function foreseen({ start, end, preview }, status) {
  const { asked_kwh, delivered_kwh, holds_s, outdoor_c } = preview;
  const lengthS = (Date.parse(end) - Date.parse(start)) / 1000;
  const weather = outdoor_c == null ? "With no weather forecast" : `At ${number(outdoor_c, 0)} °C outdoors`;
  const held = holds_s >= lengthS - 1 ? "throughout" : `for ${format.duration(holds_s)}`;
  const waits = status?.released ? " The fleet is released, so it waits until you resume control." : "";
  return {
    warns: Boolean(waits) || delivered_kwh < 0.9 * asked_kwh,
    text:
      `${format.interval(start, end)}. ${weather}, expect ${number(delivered_kwh)} of the ` +
      `${number(asked_kwh)} kWh asked for: ${kw((3600 * delivered_kwh) / lengthS)} on average. ` +
      `${holds_s ? `The full depth holds ${held}.` : "The full depth is not reached."}${waits}`,
  };
}

async function upload(path, fields, dry_run) {
  const [body] = fields.body.files;
  if (body.size > MAX_SCHEDULE_BYTES) throw new Refusal("body: larger than 4 MiB", "body");
  const hints = [...new FormData(fields.body.form)].filter(([it]) => !["body", "subject"].includes(it));
  const query = {
    ...Object.fromEntries(hints),
    name: [...body.name].slice(-120).join(""),
    dry_run,
  };
  return (await call("PUT", path, { query, body })).json();
}

const addForecast = (fields, dry_run) => upload(`forecasts/${fields.subject.value}`, fields, dry_run);

export const ACTIONS = {
  shed: {
    button: ["Plan event", "primary"],
    prepare(fields, status) {
      fields.day.value = fields.day.defaultValue = format.localDate(
        Date.parse(status?.time) || Date.now(),
      );
    },
    check: previewOf,
    outcome(fields, status, event) {
      if (event?.preview) return foreseen(event, status);
      const shedKw = ((status?.baseline_kw ?? 0) * fields.share.value) / 100;
      const minutes = Number(fields.duration_s.value);
      const markKw = status?.baseline_kw - shedKw;
      const lead = `On the present baseline this asks for ${kw(shedKw)} less, or ${number((shedKw * minutes) / 60)} kWh.`;
      const { warns, text } = judged(lead, status, markKw);
      const fading = minutes > 30 ? " Reach shrinks as stored heat and cold run out; charging ahead widens it." : "";
      return { warns, markKw, text: text + fading };
    },
    send: (fields) => plan(fields, shedOf(fields)),
  },

  target: {
    button: ["Set target", "primary"],
    prepare(fields, status) {
      fields.power_kw.value = Math.round(status?.target_kw ?? 0);
    },
    outcome(fields, status) {
      const markKw = Number(fields.power_kw.value);
      const lead = `${format.signed(markKw - (status?.baseline_kw ?? 0))} kW vs baseline, from now.`;
      return { markKw, ...judged(lead, status, markKw) };
    },
    send: (fields) => plan(fields, { kind: "setpoint", power_kw: Number(fields.power_kw.value) }),
  },

  schedule: {
    button: ["Follow schedule", "primary"],
    check: (fields) => (fields.body.files.length ? upload("schedule", fields, true) : null),
    outcome(fields, status, schedule) {
      if (!schedule) return { text: "Choose a file to see what it asks for." };
      const { rows, start, end, min_kw, max_kw } = schedule;
      const lead = `${format.plural(rows, "row")}, ${format.interval(start, end)}, ${format.kwRange(min_kw, max_kw)}.`;
      return judged(lead, status, min_kw, max_kw);
    },
    send: async (fields) => `Following ${(await upload("schedule", fields, false)).name}.`,
  },

  forecast: {
    button: ["Plan by it", "primary"],
    check: (fields) => (fields.body.files.length ? addForecast(fields, true) : null),
    outcome(fields, status, taken) {
      if (!taken) return { text: "Choose a file to see what it holds." };
      const unit = { prices: "per MWh", carbon: "g/kWh", weather: "°C" }[fields.subject.value];
      const range = `${number(taken.least)} to ${number(taken.most)} ${unit}`;
      return { text: `${format.interval(taken.start, taken.end)}, ${range}.` };
    },
    async send(fields) {
      const { stored } = await addForecast(fields, false);
      return `The plan takes it up from the next period${stored ? "." : ", but a restart would forget it."}`;
    },
  },

  unschedule: {
    button: ["Remove schedule", "danger"],
    outcome: (fields, status) => ({
      text: `The fleet returns to ${status?.schedules.length > 1 ? "the command line's schedule" : "its baseline"}.`,
    }),
    send: () => call("DELETE", "schedule").then(() => "The schedule is removed."),
  },

  cancel: {
    button: ["Cancel event", "danger"],
    check: (fields, id) => get(`events/${id}`),
    outcome(fields, status, event) {
      if (!event) return { text: "" };
      const kept = event.state === "active" ? " What it has delivered so far is kept." : "";
      const utility =
        event.source === "openadr" ? " The utility asked for it, and is not told." : "";
      return {
        warns: Boolean(utility),
        text: `${event.name}, ${format.interval(event.start, event.end)}.${kept}${utility}`,
      };
    },
    send: (fields, id) => call("DELETE", `events/${id}`).then(() => "The event is cancelled."),
  },

  release: {
    button: ["Release fleet", "danger"],
    outcome(fields, status) {
      const event = status?.event_name ? ` This overrides ${status.event_name}.` : "";
      const text = `Every device returns to its own thermostat until you resume control.${event}`;
      return { warns: Boolean(event), markKw: status?.baseline_kw, text };
    },
    async send() {
      const { stored } = await (await call("POST", "release")).json();
      return `The fleet is released${stored ? "." : ", but this was not stored: a restart would undo it."}`;
    },
  },

  resume: {
    button: ["Resume control", "primary"],
    outcome: () => ({ text: "The fleet takes up its schedule and any events again." }),
    send: () => call("DELETE", "release").then(() => "Control is resumed."),
  },
};
