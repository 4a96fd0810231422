// Canvas drawing: line charts, bars on a clock axis, and the map of channels by slot.

import { format } from "./terms.js";

const LINES = ["#2166ac", "#e08214", "#1b8a6b", "#8e44ad", "#7f8c8d", "#b2432f"];
const ROW = 14;
const MAP_PIXELS = 4096;
const MAP_COLUMNS = 100;
const LEAST_CAPTION = 120; // Pixels.

const colour = (name) => getComputedStyle(document.documentElement).getPropertyValue(`--${name}`);

function prepare(canvas) {
  const { clientWidth: width, clientHeight: height } = canvas;
  canvas.width = width * devicePixelRatio;
  canvas.height = height * devicePixelRatio;
  const pen = canvas.getContext("2d");
  pen.scale(devicePixelRatio, devicePixelRatio);
  pen.font = "12px system-ui, sans-serif";
  pen.textBaseline = "middle";
  pen.fillStyle = colour("quiet");
  return { pen, width, height };
}

function label(pen, text, x, y, align, room) {
  pen.textAlign = align;
  let shown = text;
  for (let n = text.length - 1; n > 0 && pen.measureText(shown).width > room; n--) shown = `${text.slice(0, n)}…`;
  pen.fillText(shown, x, y);
}

const widest = (pen, texts) => Math.max(...texts.map((text) => pen.measureText(text).width));

// Round levels that span the values, and 0.
function ticks(values) {
  const [low, high] = [Math.min(0, ...values), Math.max(0, ...values)];
  const rough = (high - low || 1) / 3;
  const step = [1, 2, 5, 10].map((n) => n * 10 ** Math.floor(Math.log10(rough))).find((n) => n >= rough);
  const first = Math.floor(low / step);
  return Array.from({ length: Math.max(Math.ceil(high / step) - first, 1) + 1 }, (_, n) => (first + n) * step || 0);
}

// Returns where the plot begins, and the height of a value.
function drawLevels(pen, values, width, top, bottom) {
  const levels = ticks(values);
  const left = widest(pen, levels.map(format)) + 8;
  const y = (value) => bottom - ((value - levels[0]) / (levels.at(-1) - levels[0])) * (bottom - top);
  for (const level of levels) {
    pen.fillStyle = colour("rule");
    pen.fillRect(left, y(level), width, 1);
    pen.fillStyle = colour("quiet");
    label(pen, format(level), left - 4, y(level), "right");
  }
  return { left, y };
}

// `bars` are {start, end, value}, and `axis` is {from, to, marks: [{at, text}]}, in milliseconds.
// A bar below 0 or above `limit` is red.
export function drawBars(canvas, bars, axis, limit = null) {
  const { pen, width, height } = prepare(canvas);
  const { left, y } = drawLevels(pen, [limit ?? 0, ...bars.map((bar) => bar.value)], width, 8, height - 22);
  const x = (time) => left + ((time - axis.from) / (axis.to - axis.from)) * (width - left);
  for (const { at, text } of axis.marks) {
    const half = widest(pen, [text]) / 2;
    pen.fillRect(x(at), height - 22, 1, 5);
    if (x(at) >= half && x(at) + half <= width) label(pen, text, x(at), height - 6, "center");
  }
  for (const { start, end, value } of bars) {
    pen.fillStyle = colour(value < 0 || (limit && value > limit * 1.000001) ? "collision" : "power");
    const room = x(end) - x(start);
    pen.fillRect(x(start), y(0), room > 4 ? room - 1 : room + 0.3, y(value) - y(0));
  }
}

// `points` are {x, values: Map of name to number}; `unit` names x.
export function drawLines(canvas, points, unit) {
  const { pen, width, height } = prepare(canvas);
  if (!points.length) return label(pen, `No ${unit}s yet`, width / 2, height / 2, "center");
  const names = [...points.at(-1).values.keys()].slice(0, LINES.length);
  const all = points.flatMap((point) => names.map((name) => point.values.get(name) ?? 0));
  const [first, last] = [points[0].x, points.at(-1).x];
  const { left, y } = drawLevels(pen, all, width, names.length > 1 ? 24 : 8, height - 22);
  const x = (value) => left + ((value - first) / (last - first || 1)) * (width - left - 2);
  label(pen, `${unit} ${format(first)}`, left, height - 6, "left");
  label(pen, format(last), width - 2, height - 6, "right");
  const share = (width - left) / names.length;
  names.forEach((name, n) => {
    pen.strokeStyle = pen.fillStyle = LINES[n];
    pen.lineCap = "round";
    pen.beginPath();
    pen.moveTo(x(first), y(points[0].values.get(name) ?? 0));
    for (const point of points) pen.lineTo(x(point.x), y(point.values.get(name) ?? 0));
    pen.stroke();
    if (names.length > 1) label(pen, name, left + n * share, 7, "left", share - 6);
  });
}

// `captionOf` gives the words for a channel that is left alone, whose row would otherwise be blank.
export function drawMap(canvas, channels, slots, captionOf) {
  const row = Math.max(1, Math.min(ROW, Math.floor(MAP_PIXELS / channels.length)));
  canvas.style.height = `${channels.length * row + 18}px`;
  const { pen, width, height } = prepare(canvas);
  const left = Math.min(widest(pen, channels.map((channel) => channel.id)) + 8, width / 3);
  const column = (width - left) / MAP_COLUMNS;
  const rows = new Map(channels.map((channel, n) => [channel.id, n]));
  channels.forEach((channel, n) => {
    if (n % Math.ceil(ROW / row) === 0) label(pen, channel.id, left - 6, n * row + ROW / 2, "right", left - 6);
  });
  const shown = slots.slice(-MAP_COLUMNS);
  if (!shown.length) return;
  label(pen, `slot ${format(shown[0].slot)}`, left, height - 6, "left");
  if (shown.length > 30) label(pen, format(shown.at(-1).slot), left + shown.length * column, height - 6, "right");
  const colours = Object.fromEntries(["busy", "idle", "power", "lease", "collision"].map((k) => [k, colour(k)]));
  const most = shown.reduce((top, slot) => slot.allocations.reduce((t, a) => Math.max(t, a.power), top), 0);
  const blankFrom = new Map();
  shown.forEach((slot, t) => {
    const marks = new Map();
    for (const id of Object.keys(slot.sense)) marks.set(id, ["busy", 0.6]);
    for (const id of slot.idle) marks.set(id, ["idle", 1]);
    for (const id of slot.lease) marks.set(id, ["lease", 0.2]);
    for (const { channel, power } of slot.allocations) {
      marks.set(channel, [marks.get(channel)?.[0] === "lease" ? "lease" : "power", 0.3 + (0.7 * power) / most]);
    }
    for (const id of slot.collisions) marks.set(id, ["collision", 1]);
    for (const [id, [kind, strength]] of marks) {
      if (!rows.has(id)) continue;
      blankFrom.set(id, t + 1);
      pen.fillStyle = colours[kind];
      pen.globalAlpha = strength;
      pen.fillRect(left + t * column, rows.get(id) * row, Math.max(column - 1, 1), Math.max(row - 1, 1));
    }
  });
  pen.globalAlpha = 1;
  pen.fillStyle = colour("quiet");
  channels.forEach(({ id }, n) => {
    const from = blankFrom.get(id) ?? 0;
    const x = left + from * column + 2;
    if (row === ROW && from < shown.length && width - x > LEAST_CAPTION) label(pen, captionOf(id), x, n * row + ROW / 2, "left", width - x);
  });
}
