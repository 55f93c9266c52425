// What the fleet can deliver now: on the page, and again before every confirmation.

import { el, patch } from "./dom.js";
import { clock, kw, kwRange, number } from "./format.js";

export function drawReach(box, status, markKw = status?.target_kw) {
  if (!status?.rated_kw) {
    patch(box, [el("p", {}, "No device is offering any flexibility now.")]);
    return;
  }
  const { min_kw, max_kw, baseline_kw } = status;
  const fullKw = Math.max(status.rated_kw, max_kw);
  const share = (powerKw) => `${(100 * Math.min(Math.max(powerKw / fullKw, 0), 1)).toFixed(1)}%`;
  const [downKw, upKw] = [baseline_kw - min_kw, max_kw - baseline_kw].map((x) => Math.max(x, 0));
  const change = `−${number(downKw)} to +${kw(upKw)} vs baseline`;
  patch(box, [
    el("p", {}, "The fleet can hold ", el("b", {}, kwRange(min_kw, max_kw)), " now."),
    el("p", { class: "note" }, `${change} for 30 min, as of ${clock(status.period_start)}.`),
    el(
      "div",
      { class: "gauge", "aria-hidden": true },
      el("i", { class: "band", style: { left: share(min_kw), width: share(max_kw - min_kw) } }),
      el("i", { class: "baseline", style: { left: share(baseline_kw) } }),
      el("i", { class: "target", style: { left: share(markKw) } }),
    ),
    el("p", { class: "apart note", "aria-hidden": true }, "0", el("span", {}, `${kw(fullKw)} rated`)),
  ]);
}

/** Whether powers from `lowKw` to `highKw` lie within the present reach, in words. */
export function verdict(status, lowKw, highKw = lowKw) {
  if (!status?.rated_kw)
    return { warns: true, text: "Nothing can follow it until devices report." };
  const [underKw, overKw] = [status.min_kw - lowKw, highKw - status.max_kw];
  if (Math.max(underKw, overKw) < 0.05) return { warns: false, text: "That is within reach now." };
  const gap = underKw > overKw ? `${kw(underKw)} below` : `${kw(overKw)} above`;
  return { warns: true, text: `That goes ${gap} what the fleet can reach now.` };
}
