// What is shown of one cell or pool.

import { booksView } from "./books.js";
import { drawLines, drawMap } from "./draw.js";
import { badge, budget, byId, element, fillColumns, fillFigures, fillTable } from "./parts.js";
import { durationUnit, format, priceUnit, profitUnit, show, showAge, showDelay, showProfit, showSeconds, volumeUnit } from "./terms.js";
import { explain, headline, isMild } from "./words.js";

const KEPT_POINTS = 600;
const PROFIT_WINDOW = 20;
const MAX_ROWS = 200;
const HISTORY_BUDGET = 20000; // Channels × slots to ask for at once.

function showHead(kind, name, about, figures, problems = []) {
  byId("books").hidden = byId("cell-only").hidden = kind !== "cell";
  byId("pool-only").hidden = kind !== "pool";
  byId("name").textContent = name;
  byId("about").textContent = about;
  byId("problems").replaceChildren(...problems.map((problem) => element("li", { className: isMild(problem) ? "mild" : "" }, problem.detail)));
  const texts = Object.entries(figures).map(([title, value]) => [title, typeof value === "number" ? format(value) : value]);
  fillFigures(byId("figures"), Object.fromEntries(texts));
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

function showAreas(status, state, last, reasonOf) {
  const lateness = ([, area]) => (area.status === "unserved" ? 1e30 : area.delay / (area.target_delay ?? 1));
  const row = ([id, area]) => [
    id,
    badge(area.status),
    showDelay(status, area.delay, area.target_delay),
    show(state.backlog[id], volumeUnit(status, state.backlog[id])),
    last?.admit[id] ? show(last.prices[id], priceUnit(status)) : last ? "closed" : "–",
    `${format(Math.round(10 * area.snr_margin_db) / 10)} dB`,
    reasonOf(id),
  ];
  const areas = Object.entries(state.areas).sort((a, b) => lateness(b) - lateness(a));
  fillTable(byId("areas"), ["Area", "Condition", "Delay against target", "Backlog", "Price", "SNR margin", "Why"], areas.map(row));
}

function showChannels(config, status, state, reasonOf) {
  const money = (amount) => show(amount, profitUnit(status));
  const permit = ({ cap, seconds_left: left }) =>
    left === null ? badge("no_permit") : `${cap ? `${(10 * Math.log10(cap) + 30).toFixed(1)} dBm` : "no power"}, ${showSeconds(left)} left`;
  const lease = ({ slots_left: left, price }) => (left ? `${show(left, durationUnit(status, left))} left at ${money(price)}` : "not held");
  const worth = ({ worth }) => (worth === null ? "not known yet" : money(worth));
  const from = (table, text) => (id) => Object.hasOwn(table, id) && text(table[id]);
  const ids = config.channels.map((channel) => channel.id);
  const columns = {
    [ids.length > MAX_ROWS ? `First ${MAX_ROWS} channels` : "Channel"]: (id) => id,
    Why: reasonOf,
    Permit: from(state.permitted, permit),
    Lease: from(state.leases, lease),
    Worth: from(state.leases, worth),
  };
  fillColumns(byId("channels"), columns, ids.slice(0, MAX_ROWS));
}

const scaled = (values, unit) => Object.fromEntries(Object.entries(values).map(([id, value]) => [id, value * unit.factor]));

// Each view fetches with `get`, and returns the function that draws what it fetched.
export function cellView(name) {
  let slots = [];
  const books = booksView();
  return async (get) => {
    const [config, state, status, why] = await Promise.all([get(""), get("/state"), get("/status"), get("/why")]);
    const showBooks = await books(get, config, status);
    const reasons = (subject) => (id) => (Object.hasOwn(why[subject], id) ? explain(subject, why[subject][id], config, status) : "No slot yet");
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
        Condition: badge(headline(status)),
        "Last slot": showAge(status),
        "Slots closed": totals.slots,
        "Mean profit": showProfit(status),
        "Collisions reported": sum(Object.values(totals.collisions)),
        "Estimated unseen": sum(Object.values(state.estimated_collisions)),
        "Unsettled slots": totals.unsettled_slots,
        Resyncs: totals.resyncs,
      }, status.problems);
      showBooks();
      showCharts(slots, "slot", {
        [`Profit, ${profitUnit(status).name} (mean of ${PROFIT_WINDOW} slots)`]: meanProfit,
        [`Price, ${priceUnit(status).name}`]: (slot) => scaled(slot.prices, priceUnit(status)),
        [`Backlog, ${volume.name}`]: (slot) => scaled(slot.backlog, volume),
      });
      drawMap(byId("map"), config.channels, recent, reasons("channels"));
      showAreas(status, state, recent.at(-1), reasons("areas"));
      showChannels(config, status, state, reasons("channels"));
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
