import { Refusal } from '../core/errors.js';
import type { Ends, Step } from '../core/step.js';
import type { Cell } from '../core/test-plan.js';
import { kindOf, parseQuantity, type QuantityKind, rounded } from './quantity.js';
import { quote } from './wording.js';

export type WrittenEnds = Ends & { until_voltage_V?: number; until_current_A?: number };

/** A cell, and the capacity that C-rates and percentages mean where that is not its rated one. */
export type RatedCell = Cell & { adopted_Ah?: number };

const PEAK = /^(.+?) (?:below|under|from) (?:the |its )?peak$/i;
const OF_CAPACITY = / of (?:the |its )?capacity$/i;
const KINDS = [
  'current',
  'voltage',
  'capacity',
  'energy',
  'fraction',
  'drift',
  'temperature',
  'duration',
  'power',
] as const;

export function amount(text: string, kind: QuantityKind, cell: RatedCell): number {
  const value = parseQuantity(text, kind, cell.adopted_Ah ?? cell.capacity_Ah, cell.active_mass_g);
  if (value > 0) return value;
  const advice =
    kind === 'voltage'
      ? ' Cells that go to 0 V or below are out of scope.'
      : value < 0 && ['current', 'power', 'capacity', 'energy'].includes(kind)
        ? ' The verb gives the direction.'
        : '';
  throw new Refusal(`${quote(text)} must be above zero.${advice}`);
}

/** `orNew` also allows the voltages that a new cell passes on its way into the window. */
export function voltageInWindow(text: string, cell: Cell, orNew = false): number {
  const voltage_V = amount(text, 'voltage', cell);
  const edges_V = [
    cell.min_voltage_V,
    cell.max_voltage_V,
    (orNew && cell.initial_voltage_V) || cell.min_voltage_V,
  ];
  if (voltage_V >= Math.min(...edges_V) && voltage_V <= Math.max(...edges_V)) return voltage_V;
  const window = `${cell.min_voltage_V} V to ${cell.max_voltage_V} V`;
  throw new Refusal(`${quote(text)} is outside the cell's window of ${window}.`);
}

/** What follows "until": one end, or several joined with "or". */
export function parseEnds(text: string, step: Step, cell: RatedCell): WrittenEnds {
  const ends: WrittenEnds = {};
  for (const written of text.split(/,? or (?:until )?/i)) {
    const [key, value] = parseEnd(written.replace(OF_CAPACITY, ''), step, cell);
    if (key in ends) {
      throw new Refusal(`${quote(written)} is a second end of the same kind. Keep the one that comes first.`);
    }
    ends[key] = value;
  }
  return ends;
}

function parseEnd(text: string, step: Step, cell: RatedCell): [keyof WrittenEnds, number] {
  const drop = PEAK.exec(text)?.[1];
  if (drop) {
    if (step.kind !== 'current' || step.current_A < 0)
      throw new Refusal('only a charge at a constant current can end below its peak.');
    return ['until_peak_drop_V', amount(drop, 'voltage', cell)];
  }
  const kind = kindOf(text, KINDS);
  if (kind === 'voltage' && /^[-−]\s*[\d.,]+\s*mV$/i.test(text))
    throw new Refusal(`for a fall from the peak, write ${quote(`${text.slice(1).trim()} below peak`)}.`);
  if (!kind) refuseUnknown(text);
  if (step.kind === 'rest' && kind && ['current', 'capacity', 'energy', 'fraction'].includes(kind)) {
    throw new Refusal(
      `no current flows in a rest, so it cannot end at ${kind === 'current' ? 'one' : quote(text)}. Give a time or a voltage.`,
    );
  }
  switch (kind ?? (step.kind === 'voltage' ? 'current' : 'voltage')) {
    case 'duration':
      throw new Refusal(`a time follows "for", not "until". Write "for ${text}".`);
    case 'power':
      throw new Refusal(`a step cannot end at a power. For an energy, write Wh.`);
    case 'capacity':
      return ['until_charge_Ah', amount(text, 'capacity', cell)];
    case 'fraction':
      return [
        'until_charge_Ah',
        rounded(amount(text, 'fraction', cell) * (cell.adopted_Ah ?? cell.capacity_Ah)),
      ];
    case 'energy':
      return ['until_energy_Wh', amount(text, 'energy', cell)];
    case 'temperature':
      return ['until_temperature_degC', parseQuantity(text, 'temperature')];
    case 'drift':
      if (step.kind !== 'rest') throw new Refusal(`only a rest can end when it has settled to ${text}.`);
      return ['until_drift_V_per_h', amount(text, 'drift', cell)];
    case 'voltage':
      if (step.kind === 'voltage')
        throw new Refusal('the voltage does not move in a hold. End it at a current, as in "until C/50".');
      return ['until_voltage_V', voltageInWindow(text, cell, step.kind !== 'profile')];
    case 'current':
      if (step.kind === 'voltage') return ['until_current_A', amount(text, 'current', cell)];
      throw new Refusal(notAHold(text, step));
  }
}

/** Returns for a mistyped number or unit, which the quantity's own parser explains better. */
function refuseUnknown(text: string): void {
  if (/\b(soc|dod|state of charge)\b/i.test(text)) {
    throw new Refusal(
      `a step cannot end at ${quote(text)}, because no instrument reads SOC. Fill the cell, and then move a share of its capacity, as in "Discharge at 1C until 20 %".`,
    );
  }
  if (!/[a-z%].*\d|%.|\d\s*k?J$/i.test(text.replace(/\de[-+]?\d/i, ''))) return;
  throw new Refusal(
    `${quote(text)} is not an end. Write one like 4.1 V, C/50, 0.8 Ah, 10 %, 2 Wh, 45 degC, 1 mV/h or 5 mV below peak, and join several with "or".`,
  );
}

function notAHold(text: string, step: Step): string {
  const degrees = /^(\d\d) ?C$/i.exec(text)?.[1];
  if (degrees) return `${quote(text)} is a C-rate. For a temperature, write "${degrees} degC".`;
  if (step.kind !== 'current' && step.kind !== 'power') return 'only a hold ends at a current.';
  const verb = (step.kind === 'current' ? step.current_A : step.power_W) > 0 ? 'Charge' : 'Discharge';
  return `only a hold ends at a current. ${verb} until a voltage, then "Hold at" it until ${text}.`;
}
