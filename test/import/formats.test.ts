import { describe, expect, test } from 'vitest';
import { columnsFor, formatHeader, formatRow } from '../../src/store/samples.js';
import { clock, comma, expectRows, read, ROWS, table, type Row } from './tables.js';

const tabs = (text: string) => text.replaceAll('|', '\t');
const exponent = (value: number) => comma(value.toExponential(7).replace(/e(.)/, 'E$100'));
/** A line that stands before the first record of each step. */
const atStep = (row: Row, line: string) => (row.stepTime === 60 ? `${line}\n` : '');

/** Layouts as each cycler exports them, around made-up rows. */
const EXPORTS: [format: string, variant: string, content: string | Buffer, warnings?: RegExp[]][] = [
  [
    'Battery Data Format',
    'machine names',
    table('test_time_second,voltage_volt,current_ampere,step_count', (r) => `${r.t},${r.v},${r.i},${r.step}`),
  ],
  [
    'Arbin',
    'with units',
    table(
      '\ufeffData Point,Date Time,Test Time (s),Step Time (s),Cycle Index,Step Index,Current (A),Voltage (V),dV/dt (V/s),Aux_Voltage_1 (V),Aux_Temperature_1 (C)',
      (r) => `${r.n},\t${r.us},${r.t},${r.stepTime},1,${r.step},${r.i},${r.v},,0.1,25`,
    ),
  ],
  [
    'Arbin',
    'without units or steps',
    table(
      'Data_Point,Test_Time,DateTime,Step_Time,Step_Index,Cycle_Index,Current,Voltage,dV/dt,Temperature',
      (r) => `${r.n},${r.t},${r.unix},,,,${r.i},${r.v},0.0,25.1`,
    ),
  ],
  [
    'Digatron',
    'titles and a row of units',
    table(
      'Measurement ID,1\nBattery Name,A\nNominal Voltage,3.6\nNominal Current,3\n\0\nTime Stamp,Step,Status,Prog Time,Step Time,Cycle,Voltage,Current,Temperature,Capacity,\n,,,,,,[V],[A],[C],[Ah],',
      (r) =>
        `${r.us},${r.step},${r.mode('PAU', 'CHA', 'DCH')},${clock(r.t + 99 * 3600)}.000,${clock(r.stepTime)}.000,0,${r.v},${r.i},24,0,`,
    ),
  ],
  [
    'Digatron',
    'units after #',
    table(
      'Step,Status,Timestamp,Step Duration#s,Program Duration#s,AhAccu#Ah,Voltage#V,Current#A,T1#degC,Tenv#degC',
      (r) =>
        `${r.step},${r.mode('PAU', 'CHA', 'DCH')},${r.stamp}+00:00,${r.stepTime},${r.t},0,${r.v},${r.i},26,25`,
    ),
  ],
  [
    'Digatron',
    'German',
    table(
      'Batterie;A\n\nSchritt Nr.;Zustand;Zeitstempel;Schrittdauer;Progr. Zeit;Zyklus;Spannung;Strom;AhAkku\n;;;;;;[V];[A];[AhAkku]',
      (r) =>
        `${r.step};${r.mode('PAU', 'LAD', 'ELA')};${r.german};${clock(r.stepTime)},000;${clock(r.t)},000;0;${comma(r.v)};${comma(r.i)};0`,
    ),
  ],
  [
    'Maccor',
    'unsigned current',
    tabs(
      table(
        "Today's Date 03/06/2025  Date of Test:|03/04/2025| Filename:|a.001\nRec#|Cyc#|Step|Test (Min)|Step (Min)|Amp-hr|Watt-hr|Amps|Volts|State|ES|DPt Time",
        (r) =>
          `${r.n}|0|${r.step}|${r.t / 60}|${r.stepTime / 60}|0|0|${Math.abs(r.i)}|${r.v}|${r.n === 24 ? 'O' : r.mode('R', 'C', 'D')}|0|${r.us}`,
      ),
    ),
  ],
  [
    'Maccor',
    'minutes that only the date stamps show',
    tabs(
      table(
        'Tester|Maccor #1\nCh. max. V|6,00 V\n\nRec|Cycle P|Cycle C|Step|TestTime|StepTime|Cap. [Ah]|Current [A]|Voltage [V]|Md|ES|DPT Time\n',
        (r) =>
          `${r.n}|0|1|${r.step}|${r.t / 60},000|${r.stepTime / 60},000|0,0|${comma(Math.abs(r.i))}|${comma(r.v)}|${r.mode('R', 'C', 'D')}|0|${r.us}`,
      ),
    ),
  ],
  [
    'Maccor',
    'millivolts under "Volts"',
    tabs(
      table(
        'Rec#|Cyc#|Step|TestTime|StepTime|mAmp-hr|mAmps|Volts|State',
        (r) =>
          `${r.n}|0|${r.step}|  ${Math.floor((r.t + 84_600) / 86_400)}d ${clock((r.t + 84_600) % 86_400)}.00|  0d ${clock(r.stepTime)}.00|0|${Math.abs(r.mA)}|${r.mV}|${r.mode('R', 'C', 'D')}`,
      ),
    ),
    [/"Volts" .* read in mV.*--voltage-unit/],
  ],
  [
    'BioLogic',
    '.mpt with decimal commas',
    Buffer.from(
      tabs(
        table(
          'EC-Lab ASCII FILE\nNb header lines : 7\n\nE range min (V)     0,000     0,000\nI Range             1 A       1 A\n\nmode|ox/red|error|Ns changes|Ns|time/s|control/V/mA|Ewe/V|dq/mA.h|Ece/V|<I>/mA|Capacitance charge/µF|Temperature/°C|',
          (r) =>
            `1|0|0|0|${r.step}|${exponent(r.t)}|${exponent(r.mA)}|${exponent(r.v)}|0|${exponent(0.001)}|${exponent(r.mA)}|0|${exponent(25)}`,
        ),
      ),
      'latin1',
    ),
  ],
  [
    'BioLogic',
    'readings beside their means, and dates as time',
    tabs(
      table(
        'time/s|<Ewe>/V|Ewe/V|<I>/mA|I/mA|I Range|',
        (r) => `${r.us}.0000|${r.v + 0.01}|${r.v}|${r.mA / 2}|${r.mA}|41`,
      ),
    ),
  ],
  [
    'Neware',
    'flat',
    table(
      'DataPoint,Cycle Index,Step Index,Step Type,Time,Cumulative Time,Current(μA),Voltage(V),Capacity(mAh),Date',
      (r) =>
        `${r.n},1,${r.step},${r.mode('Rest', 'CC Chg', 'CC DChg')},${clock(r.stepTime)},${clock(r.t)},${r.mA * 1000},${r.v},0,${r.stamp}`,
    ),
  ],
  [
    'Neware',
    'nested',
    table(
      'Cycle Index,Chg. Cap.(Ah),DChg. Cap.(Ah),Chg. Time\n,Step Index,Step Type,Step Time,Oneset Volt.(V),End Voltage(V)\n,,DataPoint,Time,Total Time,Current(A),Voltage(V),V1(V),T1(?)\n1,0.05,0.05,00:12:00',
      (r) =>
        `${atStep(r, `,${r.step},Rest,00:12:00,4.1,4.1`)},,${r.n},${clock(r.stepTime)},${clock(r.t)},${r.i},${r.v},0,25`,
    ),
  ],
  [
    'Neware',
    'nested, with step time only and tabs inside the cells',
    table(
      'Cycle ID,"\tCap_Chg(mAh)","\tCap_DChg(mAh)"\n,"\tStep ID","\tStep Name","\tStep Time(h:min:s.ms)","\tStart Vol(V)"\n,,"\tRecord ID","\tTime(h:min:s.ms)","\tVoltage(V)","\tCurrent(mA)","\tRealtime"\n1,"\t50","\t50"',
      (r) =>
        `${atStep(r, `,"\t${r.step}","\tRest","\t0:12:00.000","\t4.1"`)},,"\t${r.n}","\t${clock(r.stepTime)}.000","\t${r.v}","\t${r.mA}","\t${r.stamp}"`,
    ),
  ],
  [
    'Neware',
    'detail sheet',
    table(
      'Record Index,Status,JumpTo,Cycle,Step,Cur(mA),Voltage(V),CapaCity(mAh),Relative Time(h:min:s.ms),Absolute Time',
      (r) =>
        `${r.n},${r.mode('Rest', 'CC_Chg', 'CC_DChg')},1,1,${r.step},${r.mA},${r.v},0,${clock(r.stepTime)}.000,${r.stamp}`,
    ),
  ],
  [
    'Neware',
    'Chinese',
    table(
      '数据序号,循环号,工步号,工步类型,时间,总时间,电流(mA),电压(V)',
      (r) =>
        `${r.n},1,${r.step},${r.mode('搁置', '恒流充电', '恒流放电')},${clock(r.stepTime)},${clock(r.t)},${r.mA},${r.v}`,
    ),
  ],
  [
    'Basytec',
    'spaces',
    table(
      '~Resultfile from Basytec Battery Test System\n~Start of Test: 04.03.2025 23:30:00\n~\n~Time[h] DataSet t-Step[h] Line Command U[V] I[A] Ah[Ah] T1[°C] Cyc-Count State',
      (r) =>
        `${r.t / 3600} ${r.n} ${r.stepTime / 3600} ${r.step} ${r.mode('Pause', 'Charge', 'Discharge')} ${r.v} ${r.i} 0 25 1 1`,
    ),
  ],
  [
    'Novonix',
    'sections',
    table(
      '[Summary]\nNovonix HPC data file\n[End Summary]\n[Protocol]\nRecord time, voltage, current\n[End Protocol]\n[Data]\nDate and Time,Cycle Number,Step Number,Run Time (h), Step Time (h),Current (A),Potential (V),Temperature (°C),Circuit Temperature (°C)',
      (r) => `${r.us},1,${r.step},${(r.t / 3600).toFixed(7)},0,${r.i},${r.v},-9999,23`,
    ),
  ],
  [
    'Bitrode',
    'seconds',
    table(
      'Exclude,Time(s),Cycle,Loop,Loop,Loop,Step,StepTime(s),Current(A),Voltage(V),Mode,Data,',
      (r) => `No,${r.t},1,1,1,1,${r.step},${r.stepTime},${r.i},${r.v},${r.mode('REST', 'CHRG', 'DCHG')}, ,`,
    ),
  ],
  [
    'Bitrode',
    'clock times as formulas, units after commas',
    table(
      'Exclude,"Total Time, (h:m:s)",Cycle,Loop Counter #1,Step,"Step time, (h:m:s)","Current, A","Voltage, V","Cell Voltage A1, V",Mode',
      (r) =>
        `No,="${clock(r.t)}.0",1,1,${r.step},="${clock(r.stepTime)}.0",${r.i},${r.v},0,${r.mode('REST', 'CHRG', 'DCHG')}`,
    ),
  ],
  [
    'Bitrode',
    'titles and no units',
    table(
      'Test Name,A\nModule Type,xS\n\nTotal Time,Cycle,Loop Counter #1,Step,Step time,Current,Voltage,Amp-Hours,Cell Voltage A1,Temperature A1,Mode,Real Time,',
      (r) =>
        `${r.t}.0,1,1,${r.step},${r.stepTime}.0,${r.i},${r.v},0,0,22.5,${r.mode('REST', 'CHRG', 'DCHG')},${r.us},`,
    ),
  ],
  [
    'BioLogic',
    'impedance columns',
    table('time/s;|Ewe|/V;|I|/A;Ewe/V;<I>/mA;dI/dt/mA/s', (r) => `${r.t};0.01;0.1;${r.v};${r.mA};`),
  ],
  [
    'Neware',
    'nested text with spacer columns',
    tabs(
      table(
        'Cycle ID||Cap_Chg(mAh)||Cap_DChg(mAh)\n|Step ID||Step Name||Step Time(H:M:S:ms)\n||Record ID||Time(H:M:S:ms)||Vol(mV)||Cur(mA)||Temperature(?)||Realtime\n1||50||50',
        (r) =>
          `${atStep(r, `|${r.step}||Rest||0:12:00:000`)}||${r.n}||${clock(r.stepTime)}:000||${r.mV}||${r.mA}||0.0||${r.stamp}`,
      ),
    ),
  ],
  [
    'Landt',
    'CSV',
    table(
      'cell model:,,,,,,,,\nchannel_index,cycle_index,step_index,date_time_iso_string,test_time_s,step_time_s,current_A,voltage_V,temperature_1_C,step_name',
      (r) =>
        `${r.n},1,${r.step},${r.us},${r.t},${r.stepTime},${r.i},${r.v},0,${r.mode('rest', 'charge CC', 'discharge CC')},`,
    ),
  ],
  [
    'Landt',
    'record sheet',
    table(
      'Record,SysTime,Cycle,TestTime/h,Voltage/V,Current/uA,Capacity/uAh,SpeCap/mAh/g,State',
      (r) => `${r.n},${r.stamp},1,${r.t / 3600},${r.v},${r.mA * 1000},0,0,${r.mode('R', 'RateC', 'RateD')}`,
    ),
  ],
  [
    'PEC',
    'CSV',
    table(
      'TestRegime Name:,OCV\nParameter names:,C-Rate (mAh),Mass (kg)\nTest,Cell,Step,Instruction Name,Cycle,Total Time (Hours in hh:mm:ss.xxx),Load On Time (Hours in hh:mm:ss.xxx),Step Time (Seconds),Real Time,Voltage (mV),Current (mA),ReasonCode,Open Circuit Voltage 1 (mV),',
      (r) =>
        `7,1,${r.step},${r.mode('Idle', 'I Charge', 'I Disch.')},0,${clock(r.t)}.000,00:00:00.000,${r.stepTime},${r.us},${r.mV},${r.mA},30,,`,
    ),
  ],
  [
    'Repower',
    'a line before each step',
    table(
      'Cycle ID,Step ID,Record ID,Step State,Work Step No,System Time,Relative Time(Sec),Voltage(V),Current(A),Warm Temp setting(?),',
      (r) =>
        `${atStep(r, `1 : ${r.step} Still(1--12): 0.000Ah [0.000Wh],,,,,,,,,,`)}1,${r.step},${r.n},${r.mode('Still', 'CC Charge', 'CC Discharge')},1,${r.stamp},${r.stepTime},${r.v},${Math.abs(r.i)},0,`,
    ),
  ],
  [
    'Gamry',
    'an open-circuit table first',
    tabs(
      table(
        'EXPLAIN\nTAG|CHRONOP\nISTEP1|QUANT|-2.5E-001|Step 1 Current (A)\nOCVCURVE|TABLE|1\n|Pt|T|Vf|Vm|Ach\n|#|s|V vs. Ref.|V|V\n|0|0.25|4.1|4.1|0\nCURVE|TABLE|60\n|Pt|T|Vf|Im|Vu|Sig|Ach|IERange|Over|Temp\n|#|s|V vs. Ref.|A|V|V|V|#|bits|deg C',
        (r) => `|${r.n}|${r.t}|${r.v}|${r.i}|0|0|0|9|...........|-273.15`,
      ),
    ),
  ],
  [
    'PyBaMM',
    'discharge positive',
    table('Time [s],Current [A],Voltage [V],Discharge capacity [A.h]', (r) => `${r.t},${-r.i},${r.v},0`),
    [/positive on discharge.*--sign/],
  ],
];

test.each(EXPORTS)('reads %s: %s', async (format, _, content, warnings) => {
  const imported = await read(content);
  expectRows(imported, warnings);
  expect(imported.sources[0]!.format).toBe(format);
});

describe('any table with recognisable headings', () => {
  const NO_UNITS = [/no unit, and was read in s.*--time-unit/, /no unit, and was read in A.*--current-unit/];
  test.each<[string, (row: Row) => string, RegExp[]?]>([
    [
      'Voltage_measured,Current_measured,Temperature_measured,Current_load,Voltage_load,Time',
      (r) => `${r.v},${r.i},24,2,3,${r.t}`,
      NO_UNITS,
    ],
    ['t,V,I,T', (r) => `${r.t},${r.v},${r.i},25`, NO_UNITS],
    [
      'TimeStamp,Voltage,Current,Ah,Battery_Temp_degC,Time,Chamber_Temp_degC',
      (r) => `${r.us},${r.v},${r.i},0,25,${r.t},25`,
      NO_UNITS.slice(1),
    ],
    [
      'Date_Time,Test_Time (s),Cycle_Index,Current (A),Voltage (V),Environment_Temperature (C)',
      (r) => `${r.stamp},${r.t},1,${r.i},${r.v},25`,
    ],
    ['Time,Pgm step,mV,mA,Duration (sec)', (r) => `${r.t / 60},${r.step},${r.mV},${r.mA},${r.stepTime}`],
    ['time_s,Ecell_V,I_mA,QCharge_mA_h,Temperature__C,Ns', (r) => `${r.t},${r.v},${r.mA},0,25,${r.step}`],
    [
      'Time (s),WE(1).Potential (V),WE(1).Current (A),Corrected time (s)',
      (r) => `${r.t},${r.v},${r.i},${r.stepTime}`,
    ],
    [
      'Elapsed Time (s),Working Electrode (V),Counter Electrode (V),Current (A),Current Density (A/m^2)',
      (r) => `${r.t},${r.v},0,${r.i},1`,
    ],
    ['time /s,I /mA,E /V', (r) => `${r.t},${r.mA},${r.v}`],
    ['A,V,Ah,min', (r) => `${r.i},${r.v},0,${r.t / 60}`],
    ['millis,vbat_mv,current_ma', (r) => `${r.t * 1000},${r.mV},${r.mA}`],
    ['time_us,batteryVoltage,currentMA', (r) => `${r.t * 1e6},${r.v},${r.mA}`],
    ['# seconds,volts,amps', (r) => `${r.t},${r.v},${r.i}`],
    ['Time in h,Set current (A),Voltage in V,Current in A', (r) => `${r.t / 3600},9,${r.v},${r.i}`],
    ['Temps (s),Tension (V),Courant (mA)', (r) => `${r.t},${r.v},${r.mA}`],
    ['Time (s),Voltage (V),Current (A),Current (mA)', (r) => `${r.t},${r.v},${r.i},${r.mA}`],
    ['Time,Voltage,Current', (r) => `${r.t} s,${r.v} V,${r.n % 2 ? `${r.i} A` : `${r.mA}mA`}`],
    [',Time (s),Voltage (V),Current (A)', (r) => `${r.n},${r.t},${r.v},${r.i}`],
  ])('%s', async (header, line, warnings) => expectRows(await read(table(header, line)), warnings));
});

test('reads the samples of a run, with their steps and temperatures', async () => {
  const columns = columnsFor({ chamber: true, thermometer: true });
  const counters = { charged_Ah: 0, discharged_Ah: 0, charged_Wh: 0, discharged_Wh: 0 };
  const lines = ROWS.map((r) =>
    formatRow(columns, {
      ...counters,
      time_s: r.t,
      unix_s: r.unix,
      voltage_V: r.v,
      current_A: r.i,
      cycle: 0,
      step: r.step,
      step_type: r.i > 0 ? 'CC_CHG' : r.i < 0 ? 'CC_DCH' : 'REST',
      ambient_degC: r.n === 2 ? undefined : 0,
      surface_degC: 1.5,
    }),
  );
  const imported = await read(formatHeader(columns) + lines.join(''), {}, 'data.bdf.csv');
  expectRows(imported);
  const { step, ambient_degC, surface_degC } = imported.series;
  expect(ROWS.filter((_, k) => step![k] !== step![k - 1]).map(({ n }) => n)).toEqual([1, 13, 25, 37, 49]);
  expect([...ambient_degC!.subarray(0, 3), surface_degC![0]]).toEqual([0, NaN, 0, 1.5]);
});

test.each([
  ['Temperature (K)', 298.15, 25],
  ['Temp (°F)', 77, 25],
  ['Temperature (°C)', -9999, undefined],
  ['T1 (°C)', 0, undefined],
])('takes %s of %d as %s °C', async (heading, value, expected) => {
  const { series } = await read(
    table(`Time (s),U (V),I (A),${heading}`, (r) => `${r.t},${r.v},${r.i},${value}`),
  );
  expect(series.surface_degC && Number(series.surface_degC[0]!.toFixed(6))).toBe(expected);
});

test('prefers a sensor to the spread between sensors, whose Δ a code page has lost', async () => {
  const content = table('Time (s),U (V),I (A),Aux. ?T(?),T1(?)', (r) => `${r.t},${r.v},${r.i},1.2,25`);
  expect((await read(content)).series.surface_degC![0]).toBe(25);
});
