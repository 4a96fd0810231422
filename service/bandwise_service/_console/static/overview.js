// Every cell in one table, worst first, and the pools.

import { badge, budget, byId, element, fillColumns, fillTable } from "./parts.js";
import { format, showAge, showDelay, showProfit } from "./terms.js";
import { CONDITIONS, headline } from "./words.js";

const MAX_LISTED = 300;

// Budgets are ranked in quarters, so that rows do not change places at every poll.
const rank = (cell) => 10 * CONDITIONS.indexOf(headline(cell)) - Math.min(Math.floor(4 * cell.budget_spent), 9);
const link = (kind, name) => element("a", { href: `#${kind}/${name}` }, name);

const COLUMNS = {
  Cell: (cell) => link("cells", cell.cell),
  Condition: (cell) => badge(headline(cell)),
  "Last slot": showAge,
  "Mean profit": showProfit,
  "Delay against target": (cell) => showDelay(cell, cell.delay, cell.target_delay),
  "Budget spent": (cell) => budget(cell.budget_spent),
  "Unsettled slots": (cell) => format(cell.unsettled_slots),
  Problem: ({ problems }) => problems[0] && problems[0].detail + (problems.length > 1 ? ` (${problems.length - 1} more)` : ""),
};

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
    const counts = CONDITIONS.map((condition) => [condition, cells.filter((cell) => headline(cell) === condition).length]);
    byId("counts").replaceChildren(...counts.filter(([, n]) => n).map(([condition, n]) => element("span", {}, `${n} `, badge(condition))));
    fillColumns(byId("cells"), COLUMNS, matching.slice(0, MAX_LISTED));
    byId("cells").hidden = !cells.length;
    byId("empty").hidden = cells.length > 0;
    byId("more").textContent = matching.length > MAX_LISTED ? `The worst ${MAX_LISTED} of ${matching.length}. Filter to see others.` : "";
    byId("pool-list").hidden = !pools.length;
    fillTable(byId("pools"), ["Pool"], pools.filter(wanted).slice(0, MAX_LISTED).map((name) => [link("pools", name)]));
  };
};
