// The tabs of records. Only one page of rows is ever fetched, however large the fleet.

import { call, getWanted, poll } from "./api.js";
import { TABLES } from "./columns.js";
import { byId, el, patch, toast } from "./dom.js";
import { NONE } from "./format.js";

const ROWS = 20;

const tabs = [...byId("tabs").children];
const filters = document.querySelectorAll("[data-filters]");
const table = document.querySelector("#records table");
let shown = "events";
let offset = 0;

function wanted() {
  const filter = {
    events: { with_result: byId("event-kind").value },
    devices: { search: byId("device-search").value, state: byId("device-state").value },
  }[shown];
  // One row more than is shown tells whether there is a next page.
  return [shown, { limit: ROWS + 1, offset, ...filter }];
}

export const refreshTable = poll(
  async () => {
    const rows = await getWanted(wanted).catch((error) => {
      byId("empty").hidden = false;
      byId("empty").textContent = `Not up to date: ${error.message}`;
      throw error;
    });
    if (rows) draw(rows);
  },
  () => (shown === "devices" ? 5000 : 2000),
);

function draw(found) {
  const { columns, empty } = TABLES[shown];
  const rows = found.slice(0, ROWS);
  const heading = ([label, kind]) =>
    el("th", { class: kind, scope: "col" }, label || el("span", { class: "unseen" }, "Action"));
  const cells = (row) =>
    columns.map(([label, kind, content]) => {
      const cell = el("td", { class: kind, "data-label": label }, ...content(row));
      cell.classList.toggle("blank", cell.textContent === NONE);
      return cell;
    });
  patch(table.tHead, [el("tr", {}, ...columns.map(heading))]);
  patch(
    table.tBodies[0],
    rows.map((row) => el("tr", {}, ...cells(row))),
  );
  table.hidden = !rows.length;
  byId("empty").hidden = rows.length > 0;
  byId("empty").textContent = empty;
  byId("pager").hidden = !offset && found.length <= ROWS;
  byId("page-rows").textContent = rows.length
    ? `Rows ${offset + 1} to ${offset + rows.length}`
    : "";
  // Not `disabled`, which would drop the keyboard's focus on the last page.
  byId("previous").setAttribute("aria-disabled", !offset);
  byId("next").setAttribute("aria-disabled", found.length <= ROWS);
}

function turnTo(firstRow) {
  offset = firstRow;
  refreshTable();
}

function select(chosen) {
  shown = chosen.dataset.tab;
  for (const tab of tabs) {
    tab.setAttribute("aria-selected", tab === chosen);
    tab.tabIndex = tab === chosen ? 0 : -1;
  }
  byId("records").setAttribute("aria-labelledby", chosen.id);
  for (const filter of filters) filter.hidden = filter.dataset.filters !== shown;
}

tabs.forEach((tab, index) => {
  tab.addEventListener("click", () => {
    select(tab);
    turnTo(0);
  });
  tab.addEventListener("keydown", ({ key }) => {
    const way = { ArrowLeft: -1, ArrowRight: 1 }[key];
    if (!way) return;
    const neighbour = tabs.at((index + way) % tabs.length);
    neighbour.focus();
    neighbour.click();
  });
});
select(tabs[0]);

for (const filter of filters) filter.addEventListener("input", () => turnTo(0));
for (const [button, way] of [
  [byId("previous"), -1],
  [byId("next"), 1],
]) {
  button.addEventListener("click", () => {
    if (button.getAttribute("aria-disabled") !== "true") turnTo(Math.max(offset + way * ROWS, 0));
  });
}

async function download(name) {
  try {
    // Fetched, because a plain link could not carry the token.
    const href = URL.createObjectURL(await (await call("GET", name)).blob());
    el("a", { href, download: name }).click();
    setTimeout(() => URL.revokeObjectURL(href), 60000);
  } catch (error) {
    toast(error.message);
  }
}

byId("export").addEventListener("click", () => download("events.csv"));
byId("export-intervals").addEventListener("click", () => download("intervals.csv"));
