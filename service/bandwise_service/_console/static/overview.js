// Every cell in one table, worst first, and the pools.

import { badge, budget, byId, element, fillTable } from "./parts.js";
import { format, showAge, showDelay, showProfit } from "./terms.js";

const CONDITIONS = ["unreadable", "silent", "over_budget", "unserved", "late", "new", "live"];
const HEADINGS = ["Cell", "Condition", "Last slot", "Mean profit", "Delay against target", "Budget spent", "Unsettled slots"];
const MAX_LISTED = 300;

// Budgets are ranked in quarters, so that rows do not change places at every poll.
const rank = (cell) => 10 * CONDITIONS.indexOf(cell.condition) - Math.min(Math.floor(4 * cell.budget_spent), 9);
const link = (kind, name) => element("a", { href: `#${kind}/${name}` }, name);

async function all(get, path, field) {
  const found = [];
  for (let cursor = ""; cursor !== null; ) {
    const page = await get(`${path}?limit=1000&cursor=${cursor}`);
    found.push(...page[field]);
    cursor = page.next_cursor;
  }
  return found;
}

export const overview = () => async (get) => {
  const [cells, pools] = [await all(get, "status", "cells"), await all(get, "pools", "pools")];
  return () => {
    const wanted = (name) => name.includes(byId("filter").value);
    const matching = cells.filter((cell) => wanted(cell.cell)).sort((a, b) => rank(a) - rank(b));
    const counts = CONDITIONS.map((condition) => [condition, cells.filter((cell) => cell.condition === condition).length]);
    byId("counts").replaceChildren(...counts.filter(([, n]) => n).map(([condition, n]) => element("span", {}, `${n} `, badge(condition))));
    const row = (cell) => [
      link("cells", cell.cell),
      badge(cell.condition),
      showAge(cell),
      showProfit(cell),
      showDelay(cell, cell.delay, cell.target_delay),
      budget(cell.budget_spent),
      format(cell.unsettled_slots),
    ];
    fillTable(byId("cells"), HEADINGS, matching.slice(0, MAX_LISTED).map(row));
    byId("cells").hidden = !cells.length;
    byId("empty").hidden = cells.length > 0;
    byId("more").textContent = matching.length > MAX_LISTED ? `The worst ${MAX_LISTED} of ${matching.length}. Filter to see others.` : "";
    byId("pool-list").hidden = !pools.length;
    fillTable(byId("pools"), ["Pool"], pools.filter(wanted).slice(0, MAX_LISTED).map((name) => [link("pools", name)]));
  };
};
