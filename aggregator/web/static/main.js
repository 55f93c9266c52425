// Starts the page, and keeps it up to date.

import { refreshAhead } from "./ahead.js";
import { get, poll, signedIn, takeTokenFromLink } from "./api.js";
import { refreshChart, shadeEvents } from "./chart.js";
import { openDialog, startDialogs, updateDialog } from "./dialogs.js";
import { byId } from "./dom.js";
import { useZone } from "./format.js";
import { drawNextEvent, drawNow } from "./now.js";
import { refreshTable } from "./tables.js";

let started = false;
let askedToSignIn = false;
let soonest = [];

const refreshEvents = poll(
  async () => {
    soonest = await get("events", { limit: 50 });
    shadeEvents(await get("events", { with_result: true, limit: 200 }));
  },
  () => 4000,
);

const refreshStatus = poll(
  async () => {
    try {
      const status = await get("status");
      useZone(status.time_zone);
      drawNow(status);
      drawNextEvent(status, soonest);
      updateDialog(status);
      showTrouble("");
      if (!started) refreshRecords();
      started = true;
    } catch (error) {
      const locked = error.status === 401;
      showTrouble(
        locked ? "Sign in to see this fleet." : `${error.message} What is shown is out of date.`,
      );
      if (locked && !askedToSignIn && !document.querySelector("dialog[open]"))
        openDialog("sign-in");
      askedToSignIn ||= locked;
      throw error;
    } finally {
      byId("sign-in").hidden = signedIn();
      byId("sign-out").hidden = !signedIn();
    }
  },
  () => 1000,
);

function showTrouble(text) {
  const banner = byId("unreachable");
  document.body.classList.toggle("stale", Boolean(text));
  banner.hidden = !text;
  if (banner.textContent !== text) banner.textContent = text;
}

function refreshRecords() {
  refreshEvents();
  refreshChart();
  refreshAhead();
  refreshTable();
}

function signInByLink() {
  takeTokenFromLink();
  if (signedIn()) byId("sign-in-dialog").close();
  refreshStatus();
}

startDialogs(() => {
  refreshStatus();
  refreshRecords();
});
window.addEventListener("hashchange", signInByLink);
signInByLink();
