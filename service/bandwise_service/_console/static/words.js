// Conditions and reasons in words. The commands and the status read the same file.

import { durationUnit, format, powerUnit, priceUnit, profitUnit, show, volumeUnit } from "./terms.js";

const WORDS = await (await fetch(new URL("words.json", import.meta.url))).json();

export const CONDITIONS = WORDS.worst_first;

export const isMild = ({ kind, cause }) => ["permit_ending", "delay_not_held"].includes(kind) || cause === "not_covered";

// A cell's condition, or a problem that is worse. A channel that no permit covers is no fault.
export function headline(cell) {
  const kinds = cell.problems.filter((problem) => problem.cause !== "not_covered").map((problem) => problem.kind);
  return CONDITIONS.find((condition) => condition === cell.condition || kinds.includes(condition));
}

// `subject` is "channels" or "areas".
export function explain(subject, { reason, figures }, config, cell) {
  const units = {
    share: (value) => `${format(100 * value)}%`,
    snr: (value) => (value > 0 ? `${(10 * Math.log10(value * config.max_power)).toFixed(1)} dB` : "0"),
    power: (value) => show(value, powerUnit(config)),
    slots: (value) => show(value, durationUnit(cell, value)),
    packets: (value) => show(value, volumeUnit(cell, value)),
    money_a_slot: (value) => show(value, profitUnit(cell)),
    money_a_packet: (value) => show(value, priceUnit(cell)),
  };
  const said = Object.entries(figures).map(([name, value]) => {
    const { unit, text, none } = WORDS[`figures_of_${subject}`][name] ?? { text: `${name} is {}` };
    return value === null ? none : text.replace("{}", () => (units[unit] ?? format)(value).trim());
  });
  return [WORDS[subject][reason] ?? reason.replaceAll("_", " "), said.filter(Boolean).join("; ")].filter(Boolean).join(": ");
}
