const ocv = (more = {}) => ({
  ocv_test: { rate: 'C/4', rest: '5 min', soak: '5 min', precharge_current: '1 A', ...more },
});
const FILL = { precharge_current: '1 A', cutoff: '300 mA' };
const CYCLE = [
  'Charge at 1 A until 4.1 V',
  'Hold at 4.1 V until 300 mA',
  'Rest for 2 min',
  'Discharge at 1 A for 10 min',
];
const repeat = (times: number, steps: unknown[], until?: object) => ({ repeat: { times, steps, until } });

export interface Procedure {
  /** About how long it runs, so that faults land inside it. */
  hours: number;
  steps: unknown[];
  poll_s?: number;
  chamber?: boolean;
  /** A measured capacity decides what comes next, and a doubtful one decides nothing. */
  decidesOnCapacity?: boolean;
  simulation?: object;
}

/** For a cell of 1 Ah that starts half full. No decision in them is a close call. */
export const PROCEDURES: Record<string, Procedure> = {
  ocv: { hours: 9, poll_s: 5, steps: [ocv()] },
  'warm ocv': {
    hours: 9.5,
    poll_s: 5,
    chamber: true,
    steps: [ocv({ temperature: '40 degC', precharge_temperature: '25 degC' })],
  },
  cycles: { hours: 1.3, steps: [repeat(3, CYCLE)] },
  sentences: {
    hours: 1.5,
    steps: [
      'Discharge at 2.5 W until 3.1 V',
      'Hold at 3.1 V until 300 mA',
      { resistance_test: { profile: 'empty', current: '500 mA' } },
      'Charge at 2.5 W for 30 min',
      { resistance_test: { profile: 'mid', current: '1 A', cycles: 2 } },
      'Hold at 3.8 V for 10 min',
    ],
  },
  gitt: { hours: 2, steps: [{ gitt: { current: '1 A', pulse: '13 min', rest: '5 min', ...FILL } }] },
  hppc: {
    hours: 1.8,
    steps: [{ hppc: { discharge_pulse: '1 A', current: '1 A', soc_step: '40 %', rest: '5 min', ...FILL } }],
  },
  sweep: {
    hours: 2,
    chamber: true,
    steps: [{ sweep: { temperatures: ['10 degC', '35 degC'], soak: '10 min', steps: CYCLE } }],
  },
  'short steps': {
    hours: 0.06,
    poll_s: 1,
    steps: [repeat(6, ['Discharge at 1 A for 10 s', 'Discharge at 0.3 A for 10 s', 'Rest for 5 s'])],
  },
  reversals: {
    hours: 1,
    steps: [
      repeat(6, ['Charge at 1 A for 3 min', 'Discharge at 1 A for 5 s']),
      'Discharge at 1 A until 3.5 V',
    ],
  },
  'long holds': {
    hours: 6.5,
    poll_s: 60,
    steps: [
      'Charge at 0.5 A until 4 V',
      'Hold at 4 V for 3 h',
      'Hold at 3.9 V for 1 h',
      'Float at 4 V for 2 h',
    ],
  },
  ends: {
    hours: 1,
    simulation: { model: '2-rc' },
    steps: [
      'Charge at 1 A until 0.2 Ah or 4.19 V',
      'Discharge at 1 A until 0.5 Wh',
      'Rest for 3 h or until 30 mV/h',
      'Discharge at 0.5 A until 10 %',
      'Discharge at 1 A until 2 Ah or 3.5 V',
    ],
  },
  'loop to a voltage': {
    hours: 0.8,
    steps: [
      repeat(50, [repeat(2, ['Discharge at 1 A for 8 min', 'Rest for 1 min'])], { voltage_below: '3.3 V' }),
      'Charge at 1 A for 10 min',
    ],
  },
  'loop to a capacity': {
    hours: 4,
    poll_s: 30,
    decidesOnCapacity: true,
    simulation: { fade: '15 %' },
    steps: [
      repeat(4, ['Charge at 1 A until 4.1 V', 'Discharge at 1 A until 3.4 V'], { capacity_below: '94 %' }),
      'Charge at 1 A for 10 min',
    ],
  },
  'adopted capacity': {
    hours: 2,
    decidesOnCapacity: true,
    simulation: { capacity: '0.9 Ah' },
    steps: [
      { capacity_test: { current: '1 A', rest: '2 min', adopt: true, ...FILL } },
      'Charge at C/2 until 20 %',
    ],
  },
  profile: {
    hours: 0.15,
    poll_s: 2,
    steps: [{ profile: { file: 'drive.csv', passes: 4 } }, 'Rest for 1 min', 'Charge at 1 A for 1 min'],
  },
};
