// What is shown of one cell or pool. Text goes in as text nodes, never as markup.

import { drawLines, drawMap, format } from "./draw.js";

const KEPT_POINTS = 600;
const PROFIT_WINDOW = 20;
const MAX_ROWS = 200;
const HISTORY_BUDGET = 20000; // Channels × slots to ask for at once.

export const byId = (id) => document.getElementById(id);

export function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

function showHead(kind, name, about, figures) {
  byId("detail").hidden = false;
  byId("cell-only").hidden = kind !== "cell";
  byId("pool-only").hidden = kind !== "pool";
  byId("name").textContent = name;
  byId("about").textContent = about;
  byId("figures").replaceChildren(
    ...Object.entries(figures).map(([title, value]) =>
      element("div", {}, element("dt", {}, title), element("dd", {}, typeof value === "number" ? format(value) : value)),
    ),
  );
}

// `charts` maps a title to a function that gives an entry's values by name.
function showCharts(entries, unit, charts) {
  const canvases = Object.keys(charts).map((title) => element("canvas", { role: "img", ariaLabel: title }));
  byId("charts").replaceChildren(
    ...canvases.map((canvas) => element("section", {}, element("h3", {}, canvas.ariaLabel), canvas)),
  );
  Object.values(charts).forEach((values, n) => {
    const points = entries.map((entry, at) => ({ x: entry[unit], values: new Map(Object.entries(values(entry, at))) }));
    drawLines(canvases[n], points, unit);
  });
}

function showBudgets(config, state) {
  const spent = ([, queue]) => queue / config.collision_burst;
  let queues = Object.entries(state.collision_queue);
  if (queues.length > MAX_ROWS) queues = queues.sort((a, b) => spent(b) - spent(a)).slice(0, MAX_ROWS);
  const line = (tag, ...cells) => element("tr", {}, ...cells.map((cell) => element(tag, {}, cell)));
  byId("budgets").replaceChildren(
    line("th", queues.length === MAX_ROWS ? `Worst ${MAX_ROWS}` : "Channel", "", "Spent", "Reported", "Estimated"),
    ...queues.map((entry) =>
      line(
        "td",
        entry[0],
        element("meter", { value: spent(entry), low: 0.6, high: 0.9, optimum: 0 }),
        `${Math.round(100 * spent(entry))}%`,
        format(state.totals.collisions[entry[0]]),
        format(state.estimated_collisions[entry[0]]),
      ),
    ),
  );
}

// Each view fetches with `get`, and returns the function that draws what it fetched.
export function cellView(name) {
  let slots = [];
  return async (get) => {
    const [config, state] = await Promise.all([get(""), get("/state")]);
    const limit = Math.max(1, Math.min(100, Math.floor(HISTORY_BUDGET / config.channels.length)));
    const recent = (await get(`/history?limit=${limit}`)).slots;
    const older = slots.filter((slot) => recent.length && slot.slot < recent[0].slot);
    slots = [...older, ...recent].slice(-KEPT_POINTS);
    const { totals } = state;
    const sum = (values) => values.reduce((a, b) => a + b, 0);
    const meanProfit = (_, at) => {
      const first = Math.max(at + 1 - PROFIT_WINDOW, 0);
      const span = slots.slice(first, first + PROFIT_WINDOW);
      return { profit: sum(span.map((slot) => slot.profit)) / span.length };
    };
    return () => {
      const about = `${config.policy} · V ${format(config.v)} · channels ${config.channels.length} · areas ${config.areas.length}`;
      showHead("cell", name, about, {
        "Slots closed": totals.slots,
        "Profit per slot": totals.slots ? totals.profit / totals.slots : "–",
        Backlog: sum(Object.values(state.backlog)),
        "Collisions reported": sum(Object.values(totals.collisions)),
        "Estimated unseen": sum(Object.values(state.estimated_collisions)),
        "Unsettled slots": totals.unsettled_slots,
        Resyncs: totals.resyncs,
      });
      showCharts(slots, "slot", {
        [`Profit, mean of ${PROFIT_WINDOW} slots`]: meanProfit,
        Price: (slot) => slot.prices,
        Backlog: (slot) => slot.backlog,
      });
      drawMap(byId("map"), config.channels, recent);
      showBudgets(config, state);
    };
  };
}

export function poolView(name) {
  let seen = [];
  return async (get) => {
    const [solved, { users, totals }] = await Promise.all([get(""), get("/state")]);
    seen = [...seen.filter((point) => point.event < totals.events), { event: totals.events, users: users.length, ...totals }];
    seen = seen.slice(-KEPT_POINTS);
    return () => {
      const earns = solved.unrestricted_profit_rate ?? solved.profit_rate ?? solved.optimal_revenue ?? solved.rollout_revenue;
      const forecast = earns === undefined ? `discounted value ${format(solved.value)}` : `forecast profit rate ${format(earns)}`;
      showHead("pool", name, `${solved.model} · ${solved.method} · ${forecast}`, {
        Events: totals.events,
        "In service": users.length,
        Admitted: totals.admitted,
        Refused: totals.refused,
        Evicted: totals.evicted,
        Reimbursed: totals.reimbursement,
      });
      showCharts(seen, "event", {
        "Users in service": (point) => ({ users: point.users }),
        "Decisions so far": ({ admitted, refused, evicted }) => ({ admitted, refused, evicted }),
      });
      const more = users.length > MAX_ROWS ? ` and ${users.length - MAX_ROWS} more` : "";
      byId("users").textContent = users.slice(0, MAX_ROWS).join(", ") + more || "None";
    };
  };
}
