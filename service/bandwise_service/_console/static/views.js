// What is shown of one cell or pool.

import { drawLines, drawMap } from "./draw.js";
import { badge, budget, byId, element, fillTable } from "./parts.js";
import { format, priceUnit, profitUnit, show, showAge, showDelay, showProfit, volumeUnit } from "./terms.js";

const KEPT_POINTS = 600;
const PROFIT_WINDOW = 20;
const MAX_ROWS = 200;
const HISTORY_BUDGET = 20000; // Channels × slots to ask for at once.

function showHead(kind, name, about, figures) {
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
  const worst = Object.entries(state.collision_queue).sort((a, b) => b[1] - a[1]);
  fillTable(
    byId("budgets"),
    [worst.length > MAX_ROWS ? `Worst ${MAX_ROWS}` : "Channel", "Spent", "Reported", "Unseen"],
    worst.slice(0, MAX_ROWS).map(([id, queue]) => [
      id,
      budget(queue / config.collision_burst),
      format(state.totals.collisions[id] ?? 0),
      format(state.estimated_collisions[id] ?? 0),
    ]),
  );
}

function showAreas(status, state, last) {
  const lateness = ([, area]) => (area.status === "unserved" ? 1e30 : area.delay / (area.target_delay ?? 1));
  const row = ([id, area]) => [
    id,
    badge(area.status),
    showDelay(status, area.delay, area.target_delay),
    show(state.backlog[id], volumeUnit(status, state.backlog[id])),
    last?.admit[id] ? show(last.prices[id], priceUnit(status)) : last ? "closed" : "–",
    `${format(Math.round(10 * area.snr_margin_db) / 10)} dB`,
  ];
  const areas = Object.entries(state.areas).sort((a, b) => lateness(b) - lateness(a));
  fillTable(byId("areas"), ["Area", "Condition", "Delay against target", "Backlog", "Price", "SNR margin"], areas.map(row));
}

const scaled = (values, unit) => Object.fromEntries(Object.entries(values).map(([id, value]) => [id, value * unit.factor]));

// Each view fetches with `get`, and returns the function that draws what it fetched.
export function cellView(name) {
  let slots = [];
  return async (get) => {
    const [config, state, status] = await Promise.all([get(""), get("/state"), get("/status")]);
    const limit = Math.max(1, Math.min(100, Math.floor(HISTORY_BUDGET / config.channels.length)));
    const recent = (await get(`/history?limit=${limit}`)).slots;
    const older = slots.filter((slot) => recent.length && slot.slot < recent[0].slot);
    slots = [...older, ...recent].slice(-KEPT_POINTS);
    const { totals } = state;
    const sum = (values) => values.reduce((a, b) => a + b, 0);
    const meanProfit = (_, at) => {
      const first = Math.max(at + 1 - PROFIT_WINDOW, 0);
      const span = slots.slice(first, first + PROFIT_WINDOW);
      return scaled({ profit: sum(span.map((slot) => slot.profit)) / span.length }, profitUnit(status));
    };
    return () => {
      const onV = Object.values(state.areas).some((area) => !area.target_delay);
      const facts = [config.policy, onV && `V ${format(config.v)}`, `${config.channels.length} channels`, config.slot_length && `slots of ${config.slot_length}`];
      const about = facts.filter(Boolean).join(" · ");
      const volume = volumeUnit(status, Math.max(...slots.map((slot) => Math.max(...Object.values(slot.backlog)))));
      showHead("cell", name, about, {
        Condition: badge(status.condition),
        "Last slot": showAge(status),
        "Slots closed": totals.slots,
        "Mean profit": showProfit(status),
        "Collisions reported": sum(Object.values(totals.collisions)),
        "Estimated unseen": sum(Object.values(state.estimated_collisions)),
        "Unsettled slots": totals.unsettled_slots,
        Resyncs: totals.resyncs,
      });
      showCharts(slots, "slot", {
        [`Profit, ${profitUnit(status).name} (mean of ${PROFIT_WINDOW} slots)`]: meanProfit,
        [`Price, ${priceUnit(status).name}`]: (slot) => scaled(slot.prices, priceUnit(status)),
        [`Backlog, ${volume.name}`]: (slot) => scaled(slot.backlog, volume),
      });
      drawMap(byId("map"), config.channels, recent);
      showAreas(status, state, recent.at(-1));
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
