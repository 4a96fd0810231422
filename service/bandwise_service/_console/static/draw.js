// Canvas drawing: line charts, and the map of channels by slot.

const LINES = ["#2166ac", "#e08214", "#1b8a6b", "#8e44ad", "#7f8c8d", "#b2432f"];
const ROW = 14;
const MAP_PIXELS = 4096;
const MAP_COLUMNS = 100;

export const format = (value) =>
  value.toLocaleString("en", Math.abs(value) < 1000 ? { maximumSignificantDigits: 4 } : { maximumFractionDigits: 0 });

const colour = (name) => getComputedStyle(document.documentElement).getPropertyValue(`--${name}`);

function prepare(canvas) {
  const { clientWidth: width, clientHeight: height } = canvas;
  canvas.width = width * devicePixelRatio;
  canvas.height = height * devicePixelRatio;
  const pen = canvas.getContext("2d");
  pen.scale(devicePixelRatio, devicePixelRatio);
  pen.font = "11px system-ui, sans-serif";
  pen.textBaseline = "middle";
  pen.fillStyle = colour("quiet");
  return { pen, width, height };
}

function label(pen, text, x, y, align, room) {
  pen.textAlign = align;
  pen.fillText(text, x, y, room);
}

// `points` are {x, values: Map of name to number}; `unit` names x.
export function drawLines(canvas, points, unit) {
  const { pen, width, height } = prepare(canvas);
  if (!points.length) return label(pen, `No ${unit}s yet`, width / 2, height / 2, "center");
  const names = [...points.at(-1).values.keys()].slice(0, LINES.length);
  const all = points.flatMap((point) => names.map((name) => point.values.get(name) ?? 0));
  const [low, high] = [Math.min(0, ...all), Math.max(...all) || 1];
  const [first, last] = [points[0].x, points.at(-1).x];
  const [left, top, bottom] = [46, names.length > 1 ? 20 : 8, height - 18];
  const x = (value) => left + ((value - first) / (last - first || 1)) * (width - left - 2);
  const y = (value) => bottom - ((value - low) / (high - low || 1)) * (bottom - top);
  for (const level of [low, (low + high) / 2, high]) {
    pen.fillStyle = colour("rule");
    pen.fillRect(left, y(level), width, 1);
    pen.fillStyle = colour("quiet");
    label(pen, format(level), left - 4, y(level), "right", left - 4);
  }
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

export function drawMap(canvas, channels, slots) {
  const row = Math.max(1, Math.min(ROW, Math.floor(MAP_PIXELS / channels.length)));
  canvas.style.height = `${channels.length * row + 18}px`;
  const { pen, width, height } = prepare(canvas);
  const left = 60;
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
      pen.fillStyle = colours[kind];
      pen.globalAlpha = strength;
      pen.fillRect(left + t * column, rows.get(id) * row, Math.max(column - 1, 1), Math.max(row - 1, 1));
    }
  });
}
