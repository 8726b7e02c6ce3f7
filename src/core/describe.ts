import { amps, formatDuration, formatPercent, formatQuantity, formatTemperature, volts } from './format.js';
import { significant } from './numbers.js';
import type { Ends, Step } from './step.js';
import type { Cell, Hppc, LoopEnds, OcvTest, PlanNode, Test } from './test-plan.js';

const verb = (signed: number): string => (signed > 0 ? 'Charge' : 'Discharge');

/** `C/64 (62.5 mA)` */
function describeRate(current_A: number, cell: Cell): string {
  const rate = Math.abs(current_A) / cell.capacity_Ah;
  const name = rate < 0.51 ? `C/${significant(1 / rate, 3)}` : `${significant(rate, 3)}C`;
  return `${name} (${amps(current_A)})`;
}

const percent = (share: number): string => formatPercent(share, 3);

/** The words for a value, if there is one. */
const given = (value: number | undefined, words: (value: number) => string): string[] =>
  value === undefined ? [] : [words(value)];

function ends(
  step: Ends & { duration_s?: number; until_voltage_V?: number; until_current_A?: number },
): string {
  const until = [
    ...given(step.until_voltage_V, volts),
    ...given(step.until_current_A, amps),
    ...given(step.until_charge_Ah, (charge_Ah) => formatQuantity(charge_Ah, 'Ah', 4)),
    ...given(step.until_energy_Wh, (energy_Wh) => formatQuantity(energy_Wh, 'Wh', 4)),
    ...given(step.until_temperature_degC, formatTemperature),
    ...given(step.until_peak_drop_V, (drop_V) => `${volts(drop_V)} below peak`),
    ...given(step.until_drift_V_per_h, (drift_V_per_h) => `${volts(drift_V_per_h)}/h`),
  ];
  return [
    ...given(step.duration_s, (duration_s) => ` for ${formatDuration(duration_s)}`),
    ...(until.length > 0 ? [` until ${until.join(' or ')}`] : []),
  ].join(' or');
}

function describeLoopEnds(until: LoopEnds): string {
  return [
    ...given(until.capacity_below, (share) => `the capacity is below ${percent(share)}`),
    ...given(
      until.capacity_below_Ah,
      (least_Ah) => `the capacity is below ${formatQuantity(least_Ah, 'Ah')}`,
    ),
    ...given(until.capacity_stable, (share) => `the capacity is stable within ${percent(share)}`),
    ...given(until.voltage_below_V, (voltage_V) => `the cell falls to ${volts(voltage_V)}`),
    ...given(until.voltage_above_V, (voltage_V) => `the cell rises to ${volts(voltage_V)}`),
  ].join(' or ');
}

function describeHppc({
  soc_levels,
  soc_step,
  discharge_pulse_A,
  charge_pulse_A,
  more_pulses = [],
}: Hppc): string {
  const where = soc_levels ? `at ${soc_levels.length} levels` : `every ${percent(soc_step)}`;
  const out = [discharge_pulse_A, ...more_pulses.map((pair) => pair.discharge_A)].map(amps);
  const back = [charge_pulse_A, ...more_pulses.map((pair) => pair.charge_A)].map(amps);
  return `HPPC ${where} of SOC, at ${out.join(', ')} out and ${back.join(', ')} in`;
}

export function describeStep(step: Step): string {
  switch (step.kind) {
    case 'current':
      return `${verb(step.current_A)} at ${amps(step.current_A)}${ends(step)}`;
    case 'power':
      return `${verb(step.power_W)} at ${formatQuantity(Math.abs(step.power_W), 'W')}${ends(step)}`;
    case 'voltage':
      return `${step.one_way && step.direction === 'charge' && !step.role ? 'Float' : 'Hold'} at ${volts(step.voltage_V)}${ends(step)}`;
    case 'rest':
      return step.duration_s === 0 ? 'Read the resting voltage' : `Rest${ends(step)}`;
    case 'profile':
      return `Play ${step.file}${step.passes > 1 ? ` ${step.passes} times` : ''}${ends(step)}`;
    case 'pulse':
      return `Resistance pulse (${step.profile}) at ${amps(step.currents_A[0] ?? 0)}`;
    case 'temperature':
      return `Go to ${formatTemperature(step.target_degC)} and soak for ${formatDuration(step.soak_s)}`;
  }
}

/** `test.yaml:12` */
export function placeOf({ source }: Test, { line }: PlanNode): string {
  return line ? `${source}:${line}` : source;
}

const andTemperature = ({ temperature_degC }: { temperature_degC?: number }): string =>
  temperature_degC === undefined ? '' : ` and ${formatTemperature(temperature_degC)}`;

function withHolds({ end_holds_A, hold_temperature_degC }: OcvTest, cell: Cell): string {
  if (end_holds_A === undefined) return '';
  const at = hold_temperature_degC === undefined ? '' : ` at ${formatTemperature(hold_temperature_degC)}`;
  return `, with end holds to ${describeRate(end_holds_A, cell)}${at}`;
}

/** One line. The steps inside a `repeat` or a `sweep` are left to the caller. */
export function describeNode(node: PlanNode, cell: Cell): string {
  return `${describeKind(node, cell)}${node.label === undefined ? '' : ` [${node.label}]`}`;
}

function describeKind(node: PlanNode, cell: Cell): string {
  switch (node.kind) {
    case 'ocv_test':
      return `OCV test at ${describeRate(node.current_A, cell)}${andTemperature(node)}${withHolds(node, cell)}`;
    case 'cccv_charge':
      return `CC-CV charge at ${describeRate(node.current_A, cell)}${andTemperature(node)} down to ${amps(node.cutoff_A)}`;
    case 'resistance_test':
      return `Resistance test (${node.profile}) at ${amps(node.current_A)}`;
    case 'set_temperature':
      return describeStep({ ...node, kind: 'temperature' });
    case 'gitt':
      return `GITT at ${describeRate(node.current_A, cell)}: ${formatDuration(node.pulse_s)} on, ${formatDuration(node.rest_s)} off`;
    case 'hppc':
      return describeHppc(node);
    case 'capacity_test':
      return `Capacity test at ${describeRate(node.current_A, cell)}${node.adopt ? ', adopted' : ''}`;
    case 'profile':
      return describeStep(node.step);
    case 'sentence':
      return node.text;
    case 'custom':
      return `Custom procedure ${node.machine.split(/[\\/]/).at(-1)}`;
    case 'repeat':
      if (node.until)
        return `Repeat until ${describeLoopEnds(node.until)}, at most ${node.times.toLocaleString('en')} times`;
      return node.times === 1 ? 'Once' : `Repeat ${node.times.toLocaleString('en')} times`;
    case 'sweep':
      return `Sweep ${node.temperatures_degC.map(formatTemperature).join(', ')}`;
  }
}
