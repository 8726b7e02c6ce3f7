import { fileURLToPath } from 'node:url';
import type { Random } from '../random.js';

const DST = fileURLToPath(new URL('../../../config/protocols/dst.csv', import.meta.url));

interface Subject {
  capacity_Ah: number;
  min_V: number;
  max_V: number;
  /** Voltages along the curve. */
  inner_V: number[];
  hasChamber: boolean;
}

const repeat = (times: number, steps: unknown[], until?: object) => ({ repeat: { times, steps, until } });

/** Half of the draws are holds. The poll is long where the steps are, so that a case is quick. */
export function randomProcedure(
  { pick, chance }: Random,
  { capacity_Ah, min_V, max_V, inner_V, hasChamber }: Subject,
) {
  const rate = pick(['C/2', 'C/2', 'C/3', 'C/5', '1C']);
  const cutoff = pick(['C/10', 'C/20', 'C/50', 'C/100']);
  const [level_V, other_V] = [pick(inner_V), pick(inner_V)];
  const [high_V, low_V] = [pick([max_V, level_V]), pick([min_V, level_V])];
  const fill = { precharge_current: 'C/2', cutoff };
  const short = `${pick([1, 2, 5, 10])} s`;
  const watts = Number((1.5 * capacity_Ah).toPrecision(2));
  const long_s = pick([20, 60, 60]);

  const holds: Record<string, [poll_s: number, ...steps: unknown[]]> = {
    cccv_charge: [long_s, { cccv_charge: { current: rate, cutoff } }],
    'charge and hold': [long_s, `Charge at ${rate} until ${high_V} V`, `Hold at ${high_V} V until ${cutoff}`],
    'discharge and hold': [
      long_s,
      `Discharge at ${rate} until ${low_V} V`,
      `Hold at ${low_V} V until ${cutoff}`,
    ],
    'hold from rest': [long_s, `Hold at ${pick([min_V, level_V, level_V, max_V])} V until ${cutoff}`],
    'timed holds': [long_s, `Hold at ${level_V} V for 40 min`, `Hold at ${other_V} V for 20 min`],
    'timed pair': [
      long_s,
      `${pick(['Charge', 'Discharge'])} at ${rate} until ${level_V} V`,
      `Hold at ${level_V} V for 1 h`,
    ],
    'hold after a step': [
      pick([2, 10]),
      `${pick(['Charge', 'Discharge'])} at ${rate} for 3 min`,
      `Hold at ${level_V} V for 10 min${pick(['', ` or until ${cutoff}`])}`,
    ],
    float: [
      long_s,
      { cccv_charge: { current: rate, cutoff: 'C/10' } },
      `Float at ${inner_V.at(-1)} V for 1 h`,
    ],
    'float from below': [long_s, `Float at ${level_V} V for 2 h`],
  };
  const others: typeof holds = {
    'short steps': [1, repeat(8, [`Discharge at C/2 for ${short}`, `Discharge at C/8 for ${short}`])],
    reversals: [
      1,
      repeat(4, [`Charge at ${rate} for ${short}`, `Discharge at ${rate} for ${short}`, 'Rest for 3 s']),
    ],
    power: [30, `Discharge at ${watts} W for 30 min`, `Charge at ${watts} W until ${high_V} V`],
    ocv_test: [
      60,
      {
        ocv_test: {
          rate: 'C/4',
          rest: '5 min',
          precharge_current: 'C/2',
          pulse_current: 'C/2',
          ...(chance(0.5) && { end_holds: cutoff }),
        },
      },
    ],
    gitt: [60, { gitt: { current: 'C/2', pulse: '30 min', rest: '5 min', ...fill } }],
    hppc: [
      30,
      { hppc: { discharge_pulse: 'C/2', current: 'C/2', soc_step: '40 %', rest: '5 min', ...fill } },
    ],
    resistance_test: [1, { resistance_test: { profile: pick(['full', 'mid', 'empty']), current: rate } }],
    capacity_test: [
      60,
      { capacity_test: { current: 'C/3', rest: '2 min', adopt: true, ...fill } },
      'Charge at C/3 until 20 %',
    ],
    ends: [
      20,
      `Charge at ${rate} until 10 % or ${max_V} V`,
      `Discharge at ${rate} until ${watts / 5} Wh`,
      'Rest for 30 min or until 30 mV/h',
      `Hold at ${level_V} V until 5 % or ${cutoff}`,
    ],
    'loop to a voltage': [
      30,
      repeat(30, [`Discharge at ${rate} for 15 min`, 'Rest for 1 min'], { voltage_below: `${inner_V[0]} V` }),
      `Charge at ${rate} for 5 min`,
    ],
    'loop to a capacity': [
      60,
      repeat(3, [{ cccv_charge: { current: 'C/2', cutoff: 'C/10' } }, `Discharge at C/2 until ${min_V} V`], {
        capacity_below: '95 %',
      }),
    ],
    profile: [2, { profile: { file: DST, scale: watts, passes: 1 } }, 'Rest for 10 s'],
  };
  const [name, [poll_s, ...steps]] = pick(Object.entries(chance(0.55) ? holds : others));
  if (!hasChamber) return { name, poll_s, steps };
  const soak = '2 min';
  const warmed = chance(0.5)
    ? [{ sweep: { temperatures: [pick(['15 degC', '35 degC'])], soak, steps } }]
    : [{ set_temperature: { target: '30 degC', soak } }, ...steps];
  return { name, poll_s, steps: warmed };
}
