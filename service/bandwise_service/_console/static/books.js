// A cell's last hour, day, week or month, from its books, on the browser's clock.

import { drawBars } from "./draw.js";
import { byId, element, fillFigures } from "./parts.js";
import { format, show, showMoney, volumeUnit } from "./terms.js";

const LENGTHS = { minute: 60e3, hour: 3600e3, day: 86400e3 };
const QUARTER_HOUR = 15 * LENGTHS.minute; // Every zone's clock is a whole number of these from UTC.
const MOST_FIGURES = 20000; // Channels × periods to ask for at once.

const clock = (time) => time.toLocaleTimeString([], { hour: "2-digit", minute: "2-digit", hourCycle: "h23" });
const date = (time) => time.toLocaleDateString([], { day: "numeric", month: "short" });
const weekday = (time) => time.toLocaleDateString([], { weekday: "short" });
const everyHours = (time, hours) => time.getMinutes() === 0 && time.getHours() % hours === 0;

// `mark` gives the words on the axis at a time, if it has any there.
const RANGES = {
  hour: { by: "minute", count: 60, freshMs: 5e3, mark: clock },
  day: { by: "hour", count: 24, freshMs: 15e3, mark: (time) => everyHours(time, 6) && (time.getHours() ? clock(time) : date(time)) },
  week: { by: "hour", count: 168, freshMs: 60e3, mark: (time) => everyHours(time, 24) && weekday(time) },
  month: { by: "day", count: 30, freshMs: 60e3, mark: (time) => everyHours(time, 24) && time.getDay() === 1 && date(time) },
};

let chosen = "hour";

export function chooseRange(name) {
  chosen = name;
}

const sum = (items, value) => items.reduce((total, item) => total + value(item), 0);
const channels = (period) => Object.values(period.channels);

async function read(get, name, config) {
  let { by, count } = RANGES[name];
  if (by !== "day" && count * config.channels.length > MOST_FIGURES) {
    const longer = by === "minute" ? "hour" : "day";
    [by, count] = [longer, (count * LENGTHS[by]) / LENGTHS[longer]];
  }
  // The books run on the service's clock, which this one may not agree with.
  const { now } = await get("/books?by=day&from=9000-01-01T00:00:00Z");
  const to = (Math.floor(Date.parse(now) / LENGTHS[by]) + 1) * LENGTHS[by];
  const from = to - count * LENGTHS[by];
  const { periods, kept_from: kept } = await get(`/books?by=${by}&from=${new Date(from).toISOString()}`);
  return { name, by, from, to, periods, began: Date.parse(kept[by]), readAt: performance.now() };
}

function axisOf({ name, from, to }) {
  const marks = [];
  for (let at = Math.ceil(from / QUARTER_HOUR) * QUARTER_HOUR; at < to; at += QUARTER_HOUR) {
    marks.push({ at, text: RANGES[name].mark(new Date(at)) });
  }
  return { from, to, marks: marks.filter((mark) => mark.text) };
}

function draw(books, cell) {
  const { by, periods } = books;
  for (const button of byId("ranges").children) button.ariaPressed = button.value === books.name;
  const since = new Date(Math.max(books.from, books.began || 0));
  const zone = Intl.DateTimeFormat().resolvedOptions().timeZone;
  const begun = books.began > books.from ? ", when the books begin" : "";
  byId("covered").textContent = `Since ${date(since)} ${clock(since)} (${zone})${begun}. Each bar is one ${by}${by === "day" ? " of UTC" : ""}.`;
  const delivered = sum(periods, (period) => period.delivered);
  fillFigures(byId("earned"), {
    Profit: showMoney(cell, sum(periods, (period) => period.profit)),
    Revenue: showMoney(cell, sum(periods, (period) => period.revenue)),
    Cost: showMoney(cell, sum(periods, (period) => period.cost)),
    Delivered: show(delivered, volumeUnit(cell, delivered)),
    Collisions: format(sum(periods.flatMap(channels), (channel) => channel.collisions)),
  });
  const volume = volumeUnit(cell, Math.max(0, ...periods.map((period) => period.delivered)));
  const charts = [
    [cell.currency ? `Profit, ${cell.currency}` : "Profit", (period) => period.profit],
    [`Delivered, ${volume.name}`, (period) => period.delivered * volume.factor],
    ["Most of a collision burst spent, %", (period) => 100 * Math.max(0, ...channels(period).map((channel) => channel.budget_spent)), 100],
  ];
  const canvases = charts.map(([title]) => element("canvas", { role: "img", ariaLabel: title }));
  byId("periods").replaceChildren(...canvases.map((canvas) => element("div", {}, element("h3", {}, canvas.ariaLabel), canvas)));
  charts.forEach(([, value, limit], n) => {
    const bars = periods.map((period) => ({ start: Date.parse(period.start), end: Date.parse(period.end), value: value(period) }));
    drawBars(canvases[n], bars, (books.axis ??= axisOf(books)), limit);
  });
}

// Like the other views, it fetches with `get` and returns the function that draws.
export function booksView() {
  let kept = null;
  return async (get, config, cell) => {
    if (kept?.name !== chosen || performance.now() - kept.readAt > RANGES[chosen].freshMs) kept = await read(get, chosen, config);
    const books = kept;
    return () => draw(books, cell);
  };
}
