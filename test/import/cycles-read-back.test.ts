import { expect, test } from 'vitest';
import { analyzeImported } from '../../src/analysis/analyze-imported.js';
import { randomOf, schedule, type Row } from './schedules.js';
import { clock, comma, read } from './tables.js';

const SEEDS = Number(process.env.CELLPILOT_SEEDS ?? 4);

/** A row with its readings as text: `A` is signed, and `size` is not. */
type Written = Row & { A: string; mA: string; size: string; V: string; s: string; hms: string };
interface Layout {
  header: string;
  line: (row: Written, before?: Row) => unknown[];
  separator?: string;
  /** The number of the first cycle, where the file numbers them. */
  from?: number;
  counters?: boolean;
}

const Ah = (value: number) => value.toFixed(8);
const mAh = (value: number) => (value * 1000).toFixed(5);
const both = (sums: Row['ofStep']) => sums.in + sums.out;
const net = (sums: Row['ofStep']) => sums.in - sums.out;
const mode = ({ i }: Row, rest: string, charge: string, discharge: string) =>
  i > 0 ? charge : i < 0 ? discharge : rest;
const hours = ({ t }: Row) => (t / 3600).toFixed(8);

const LAYOUTS: Record<string, Layout> = {
  'a plain table': { header: 'Time (s),Voltage (V),Current (A)', line: (r) => [r.s, r.V, r.A] },
  'Battery Data Format': {
    header:
      'Test Time / s,Voltage / V,Current / A,Cycle Count / 1,Step Count / 1,Charging Capacity / Ah,Discharging Capacity / Ah',
    line: (r) => [r.s, r.V, r.A, r.cycle, r.step, Ah(r.ofTest.in), Ah(r.ofTest.out)],
    from: 0,
    counters: true,
  },
  Arbin: {
    header: 'Data_Point,Test_Time,Step_Index,Cycle_Index,Current,Voltage,Charge_Capacity,Discharge_Capacity',
    line: (r) => [r.n, r.s, r.step, r.cycle + 1, r.A, r.V, Ah(r.ofCycle.in), Ah(r.ofCycle.out)],
    from: 1,
    counters: true,
  },
  'Battery Archive': {
    header: 'Test_Time (s),Cycle_Index,Current (A),Voltage (V),Charge_Capacity (Ah),Discharge_Capacity (Ah)',
    line: (r) => [r.s, `${r.cycle + 1}.0`, r.A, r.V, Ah(r.ofCycle.in), Ah(r.ofCycle.out)],
    from: 1,
    counters: true,
  },
  'Maccor, in minutes that only its counter shows': {
    header: 'Rec#\tCyc#\tStep\tTestTime\tAmp-hr\tAmps\tVolts\tState',
    line: (r) => [
      r.n,
      r.cycle,
      r.step,
      (r.t / 60).toFixed(6),
      Ah(both(r.ofStep)),
      r.size,
      r.V,
      mode(r, 'R', 'C', 'D'),
    ],
    separator: '\t',
    from: 0,
    counters: true,
  },
  Neware: {
    header: 'DataPoint,Cycle Index,Step Index,Step Type,Cumulative Time,Current(mA),Voltage(V),Capacity(mAh)',
    line: (r) => [
      r.n,
      r.cycle + 1,
      r.step,
      mode(r, 'Rest', 'CC Chg', 'CC DChg'),
      r.hms,
      r.mA,
      r.V,
      mAh(both(r.ofStep)),
    ],
    from: 1,
    counters: true,
  },
  'Neware, nested': {
    header:
      'Cycle Index,Chg. Cap.(Ah)\n,Step Index,Step Type\n,,DataPoint,Total Time,Current(A),Voltage(V),Capacity(Ah)',
    line: (r, before) => {
      const cycle = r.cycle === before?.cycle ? '' : `${r.cycle + 1},0\n`;
      const step = r.step === before?.step ? '' : `,${r.step},Step\n`;
      return [cycle + step, '', r.n, r.hms, r.A, r.V, Ah(both(r.ofStep))];
    },
    from: 1,
    counters: true,
  },
  'Neware, with the time of each step alone': {
    header: 'Index,Cycle,Step,Status,Time,Voltage,Current(mA),Charge_Capacity(mAh),Discharge_Capacity(mAh)',
    line: (r) => [
      r.n,
      r.cycle + 1,
      r.step,
      mode(r, 'Rest', 'CC_Chg', 'CC_DChg'),
      r.stepTime.toFixed(3),
      r.V,
      r.mA,
      mAh(r.ofStep.in),
      mAh(r.ofStep.out),
    ],
    from: 1,
    counters: true,
  },
  'a data set with a net counter for each cycle': {
    header: 'Status,Cycle number,Current (mA),Voltage (V),Capacity (mAh),Time (s)',
    line: (r) => [mode(r, 'Rest', 'Charge', 'Discharge'), r.cycle + 1, r.mA, r.V, mAh(net(r.ofCycle)), r.s],
    from: 1,
    counters: true,
  },
  'a data set in minutes, with Qc and Qd': {
    header: 't,Qc,I (A),V,Qd,cycle',
    line: (r) => [(r.t / 60).toFixed(6), Ah(r.ofCycle.in), r.A, r.V, Ah(r.ofCycle.out), r.cycle + 1],
    from: 1,
    counters: true,
  },
  BioLogic: {
    header:
      'EC-Lab ASCII FILE\nNb header lines : 3\nox/red\tNs\ttime/s\tEwe/V\tI/mA\t(Q-Qo)/mA.h\tcycle number',
    line: (r) =>
      [Number(r.i > 0), r.step, r.s, r.V, r.mA, mAh(net(r.ofTest)), r.cycle.toExponential(3)].map(comma),
    separator: '\t',
    from: 0,
    counters: true,
  },
  Basytec: {
    header: '~Resultfile from Basytec Battery Test System\n~Time[h] Line Command U[V] I[A] Ah[Ah] Cyc-Count',
    line: (r) => [
      hours(r),
      r.step,
      mode(r, 'Pause', 'Charge', 'Discharge'),
      r.V,
      r.A,
      Ah(net(r.ofTest)),
      r.cycle + 1,
    ],
    separator: ' ',
    from: 1,
    counters: true,
  },
  Digatron: {
    header: 'Step,Status,Prog Time,Cycle,Voltage,Current,Capacity\n,,,,[V],[A],[Ah]',
    line: (r) => [r.step, mode(r, 'PAU', 'CHA', 'DCH'), r.hms, 0, r.V, r.A, Ah(net(r.ofStep))],
    counters: true,
  },
  Landt: {
    header: 'cycle_index,step_index,test_time_s,current_A,voltage_V,discharge_capacity_Ah,charge_capacity_Ah',
    line: (r) => [r.cycle + 1, r.step, r.s, r.A, r.V, Ah(r.ofStep.out), Ah(r.ofStep.in)],
    from: 1,
    counters: true,
  },
  'PEC, with a current that only its counters sign': {
    header:
      'Step,Cycle,Total Time (Seconds),Voltage (V),Current (A),Charge Capacity (mAh),Discharge Capacity (mAh),ReasonCode',
    line: (r) => [r.step, r.cycle, r.s, r.V, r.size, mAh(r.ofCycle.in), mAh(r.ofCycle.out), 30],
    from: 0,
    counters: true,
  },
  Novonix: {
    header:
      '[Summary]\nNovonix\n[Data]\nCycle Number,Step Number,Run Time (h),Current (A),Potential (V),Capacity (Ah)',
    line: (r) => [r.cycle + 1, r.step, hours(r), r.A, r.V, Ah(net(r.ofTest))],
    from: 1,
    counters: true,
  },
  Bitrode: {
    header: 'Exclude,Time(s),Cycle,Loop,Step,Current(A),Voltage(V),Capacity(Ah),Mode',
    line: (r) => [
      'No',
      r.s,
      1,
      r.cycle,
      r.step,
      r.A,
      r.V,
      Ah(net(r.ofStep)),
      mode(r, 'REST', 'CHRG', 'DCHG'),
    ],
    counters: true,
  },
  Repower: {
    header: 'Cycle ID,Step ID,Step State,Work Step No,Relative Time(Sec),Voltage(V),Current(A)',
    line: (r) => [r.cycle + 1, r.step, mode(r, 'Rest', 'CC_Chg', 'CC_DChg'), r.step, r.s, r.V, r.A],
    from: 1,
  },
  Gamry: {
    header: 'EXPLAIN\nTAG\tPWR800_CYCLE\nCURVE\tTABLE\n\tPt\tT\tVf\tIm\n\t#\ts\tV vs. Ref.\tA',
    line: (r) => ['', r.n, r.s, r.V, r.A],
    separator: '\t',
  },
  PyBaMM: {
    header: 'Time [s],Current [A],Voltage [V],Discharge capacity [A.h],Cycle,Step',
    line: (r) => [r.s, -Number(r.A), r.V, Ah(-net(r.ofTest)), r.cycle, r.step],
    from: 0,
    counters: true,
  },
};

function write({ header, line, separator = ',' }: Layout, rows: Row[], digit_A: number) {
  const lines = rows.map((row, k) => {
    const i = Math.round(row.i / digit_A) * digit_A;
    const [A, mA, size] = [i, i * 1000, Math.abs(i)].map((value) => String(Number(value.toPrecision(12))));
    const ms = Math.round(row.t * 1000);
    const hms = `${clock(ms / 1000)}.${String(ms % 1000).padStart(3, '0')}`;
    const written = { ...row, A: A!, mA: mA!, size: size!, V: row.v.toFixed(4), s: row.t.toFixed(3), hms };
    return line(written, rows[k - 1]).join(separator);
  });
  return `${header}\n${lines.join('\n')}\n`;
}

test.each(Object.keys(LAYOUTS))('random schedules written as %s give the same cycles back', async (name) => {
  const layout = LAYOUTS[name]!;
  const firstSeed = 1000 * Object.keys(LAYOUTS).indexOf(name);
  for (let seed = firstSeed; seed < firstSeed + SEEDS; seed++) {
    const { plan, rated_Ah, rows, cycles } = schedule(seed);
    // A current of two digits, which only a counter can mend.
    const isRounded =
      layout.counters && !/mA\b/.test(layout.header) && randomOf(seed + 500)(true, false, false);
    const digit_A = isRounded ? 10 ** Math.floor(Math.log10(rated_Ah / 20)) : 1e-8;
    const result = analyzeImported(await read(write(layout, rows, digit_A)));

    const story = `seed ${seed}: ${JSON.stringify({ ...plan, rated_Ah, isRounded })} ${result.warnings.join(' ')}`;
    const found = result.cycles.map((cycle, k) => ({
      cycle: cycle.cycle,
      in: cycle.charge_capacity_Ah / (cycles[k]?.in ?? NaN),
      out: cycle.discharge_capacity_Ah / (cycles[k]?.out ?? NaN),
    }));
    const withinOnePercent = expect.closeTo(1, 1.7);
    const expected = cycles.map((_, k) => ({
      cycle: k + (layout.from ?? 1),
      in: withinOnePercent,
      out: withinOnePercent,
    }));
    expect.soft(found, story).toEqual(expected);
    expect.soft(result.hppc_tests, story).toEqual([]);
    if (plan.start === 'top-up') expect.soft(result.cycles[0]?.coulombic_efficiency, story).toBeNull();
    const warnings = result.warnings.filter(
      (text) => !/OCV test|turned round|is rounded|too far apart/.test(text),
    );
    expect
      .soft(warnings, story)
      .toEqual(plan.stop === 'none' ? [] : [expect.stringMatching(/^Cycle \d is left out/)]);
  }
});
