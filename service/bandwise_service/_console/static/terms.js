// Figures in the terms that a cell states. A unit is {factor, name}; `cell` is a cell's status.

export function format(value) {
  const size = Math.abs(value);
  if (size && (size < 1e-4 || size >= 1e12)) return value.toExponential(2);
  return value.toLocaleString("en", size < 100 ? { maximumSignificantDigits: 3 } : { maximumFractionDigits: 0 });
}

export const show = (value, unit) => `${format(value * unit.factor)} ${unit.name}`;

const money = (cell, factor, per) => ({ factor, name: cell.currency ? `${cell.currency}/${per}` : `per ${per}` });

export const profitUnit = (cell) => (cell.slot_seconds ? money(cell, 3600 / cell.slot_seconds, "h") : money(cell, 1, "slot"));

export const priceUnit = (cell) => (cell.packet_bits ? money(cell, 8e9 / cell.packet_bits, "GB") : money(cell, 1, "packet"));

export function volumeUnit(cell, packets) {
  if (!cell.packet_bits) return { factor: 1, name: "packets" };
  const thousands = Math.min(Math.floor(Math.log10(Math.max((packets * cell.packet_bits) / 8, 1)) / 3), 4);
  return { factor: cell.packet_bits / 8 / 1000 ** thousands, name: ["B", "kB", "MB", "GB", "TB"][thousands] };
}

function timeUnit(seconds) {
  const [name, size] = [["d", 86400], ["h", 3600], ["min", 60]].find(([, size]) => seconds >= 2 * size) ?? ["s", 1];
  return seconds < 1 ? { factor: 1000, name: "ms" } : { factor: 1 / size, name };
}

export const showSeconds = (seconds) => show(seconds, timeUnit(seconds));

export function durationUnit(cell, slots) {
  const time = timeUnit(slots * cell.slot_seconds);
  return cell.slot_seconds ? { factor: time.factor * cell.slot_seconds, name: time.name } : { factor: 1, name: "slots" };
}

// A cell does not keep the unit of its powers. One that describes a real radio has watts.
export const powerUnit = (config) => ({ factor: 1, name: config.channel_width || config.channels.some((c) => c.needs_permit) ? "W" : "" });

export function showMoney(cell, amount) {
  const small = amount && Math.abs(amount) < 0.1;
  return `${small ? format(amount) : amount.toLocaleString("en", { minimumFractionDigits: 2, maximumFractionDigits: 2 })} ${cell.currency ?? ""}`;
}

export function showDelay(cell, slots, target) {
  const unit = durationUnit(cell, target ?? slots);
  if (slots === null) return "–";
  return target ? `${format(slots * unit.factor)} of ${show(target, unit)}` : show(slots, unit);
}

export function showAge({ seconds_since_slot: age, condition }) {
  if (age === null) return condition === "new" ? "never" : "unknown";
  const unit = timeUnit(age);
  return age < 1 ? "now" : `${Math.round(age * unit.factor)} ${unit.name} ago`;
}

export const showProfit = (cell) => (cell.profit_per_slot === null ? "–" : show(cell.profit_per_slot, profitUnit(cell)));
