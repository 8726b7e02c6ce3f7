import { formatDuration, formatQuantity, formatTemperature } from './format.js';
import type { Step } from './step.js';
import type { Cell, OcvTest, PlanNode, Test } from './test-plan.js';

const amps = (current_A: number): string => formatQuantity(Math.abs(current_A), 'A', 4);
const volts = (voltage_V: number): string => formatQuantity(voltage_V, 'V');
const verb = (signed: number): string => (signed > 0 ? 'Charge' : 'Discharge');

/** `C/64 (62.5 mA)` */
function describeRate(current_A: number, cell: Cell): string {
  const rate = Math.abs(current_A) / cell.capacity_Ah;
  const name = rate < 0.51 ? `C/${Number((1 / rate).toPrecision(3))}` : `${Number(rate.toPrecision(3))}C`;
  return `${name} (${amps(current_A)})`;
}

function ends(duration_s: number | undefined, until: string | undefined): string {
  const parts = [
    duration_s !== undefined && ` for ${formatDuration(duration_s)}`,
    until && ` until ${until}`,
  ];
  return parts.filter(Boolean).join(' or');
}

export function describeStep(step: Step): string {
  const until = 'until_voltage_V' in step && step.until_voltage_V ? volts(step.until_voltage_V) : undefined;
  switch (step.kind) {
    case 'current':
      return `${verb(step.current_A)} at ${amps(step.current_A)}${ends(step.duration_s, until)}`;
    case 'power':
      return `${verb(step.power_W)} at ${formatQuantity(Math.abs(step.power_W), 'W')}${ends(step.duration_s, until)}`;
    case 'voltage':
      return `Hold at ${volts(step.voltage_V)}${ends(step.duration_s, step.until_current_A ? amps(step.until_current_A) : undefined)}`;
    case 'rest':
      return step.duration_s === 0 ? 'Read the resting voltage' : `Rest${ends(step.duration_s, until)}`;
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
      return `HPPC every ${Number((node.soc_step * 100).toPrecision(3))} % of SOC, at ${amps(node.discharge_pulse_A)} out and ${amps(node.charge_pulse_A)} in`;
    case 'sentence':
      return node.text;
    case 'custom':
      return `Custom procedure ${node.machine.split(/[\\/]/).at(-1)}`;
    case 'repeat':
      return `Repeat ${node.times.toLocaleString('en')} times`;
    case 'sweep':
      return `Sweep ${node.temperatures_degC.map(formatTemperature).join(', ')}`;
  }
}
