import { describe, expect, test } from 'vitest';
import { rig } from './rig.js';

/** Plays lines of `message` or `message -> reply`, and pauses such as `(2 s)`. In a reply, `…` stands for any text. */
function play(bench, script) {
  for (const line of script.trim().split(/\s*\n\s*/)) {
    const pause = /^\((.+) s\)$/.exec(line);
    if (pause) {
      bench.wait(Number(pause[1]));
      continue;
    }
    const [message, reply = ''] = line.split(' -> ');
    const pattern = reply.replace(/[.+*?()]/g, '\\$&').replaceAll('…', '.*');
    expect(bench.ask(message), line).toMatch(new RegExp(`^${pattern}$`));
  }
}

const story = (name, driver, options, script) =>
  test(`${driver}: ${name}`, () => play(rig(driver, { gap_s: 0.125, ...options }), script));

describe('an emulator answers as its instrument is documented to', () => {
  story(
    'readings, and a limit that a fixed range moves',
    'keithley-2450',
    {},
    `
    *IDN? -> KEITHLEY INSTRUMENTS,MODEL 2450,SIMULATED…
    :SOUR:VOLT:ILIM 1.06
    :SYST:ERR? -> -222,"Data out of range;1;…
    :SYST:ERR? -> 0,"No error;0;0 0"
    :SOUR:VOLT:ILIM 0.05;:SOUR:VOLT 4;:OUTP ON
    :READ? "defbuffer1",SOUR,READ -> 3.819…E+00,5.000000E-02
    :SOUR:VOLT:ILIM:TRIP? -> 1
    :SOUR:VOLT:READ:BACK OFF;:READ? "defbuffer1",SOUR -> 4.000000E+00
    :SENS:CURR:RANG 1;:READ? -> 1.060000E-01
    :SYST:ERR? -> 0,…
    :SYST:EVEN:NEXT? -> 1,"Limit raised…
    :SENS:FUNC "VOLT";:SOUR:FUNC? -> CURR`,
  );

  story(
    'no reading while off, and an echo of what is not measured',
    'keithley-2400',
    { ending: '\r' },
    `
    :READ?
    :SYST:ERR? -> 803,…
    :SENS:CURR:PROT 0.5;:SOUR:VOLT 4;:OUTP ON
    :READ? -> +4.000000E+00,+5.000000E-01,+9.910000E+37,…,+8.000000E+00
    :FORM:ELEM CURR,VOLT;:SENS:FUNC:ON "VOLT","CURR";:SENS:FUNC? -> "VOLT:DC","CURR:DC"
    :READ? -> +3.84…E+00,+5.000000E-01
    :SYST:RSEN ON;:OUTP? -> 0
    :SOUR:VOLT:PROT 5;PROT? -> +2.000000E+01`,
  );

  story(
    'two channels, and a reading that switches on',
    'keysight-b2900',
    {},
    `
    *IDN? -> Keysight Technologies,B2902A,SIMULATED…
    :SENS:VOLT:PROT? -> +2.000000E+00
    :SOUR2:VOLT 1.5;:FORM:ELEM:SENS VOLT,CURR
    :MEAS? (@2) -> +1.500000E+00,+0.000000E+00
    :OUTP1?;:OUTP2? -> 0;1
    :OUTP:ON:AUTO OFF;:MEAS:VOLT? (@1);:OUTP? -> +9.910000E+37;0
    :SENS:CURR:PROT 0.5;:SOUR:VOLT 3;:OUTP ON;:MEAS:CURR? (@1) -> -5.000000E-01
    :OUTP:PROT ON
    :OUTP? -> 0
    :SYST:ERR? -> +0,"No error"
    :MEAS? (@3)
    :SYST:ERR? -> -114,…`,
  );

  story(
    'steps of 10 mV, and trips',
    'rigol-dp800',
    {},
    `
    :VOLT 4.196;:VOLT? -> 4.200
    :CURR 1;:OUTP ON;:MEAS:CURR? -> 0.0000
    (0.6 s)
    :MEAS:ALL? CH1 -> 3.86…,1.0000,3.86…
    :OUTP:MODE? CH1 -> CC
    :OUTP:OCP:VAL 0.5;:OUTP:OCP ON
    :OUTP? CH1;:OUTP:OCP:QUES? CH1 -> OFF;YES
    :SOUR3:VOLT 6
    :SYST:ERR? -> -222,…`,
  );

  story(
    'silent refusals, and no reading while off',
    'siglent-spd',
    {},
    `
    CH1:VOLT -5
    CH1:VOLT 40
    CH1:VOLT? -> 5.000
    SYST:ERR? -> +0, No error
    OUTP?
    SYST:ERR? -> -113, Undefined header
    MEAS:VOLT? CH1 -> 0.000
    CH1:CURR 1
    OUTP CH1,ON
    (0.5 s)
    MEAS:CURR? CH1 -> 1.000
    OUTP CH2,ON
    SYST:STAT? -> 0x35
    MODE:SET 4W
    SYST:ERR? -> -113…`,
  );

  story(
    'four wires, and a reset that leaves it on',
    'siglent-spd',
    { keys: { model: 'SPD1305X' } },
    `
    MODE:SET 4W
    OUTP CH1,ON
    *RST
    SYST:STAT? -> 0x30`,
  );

  story(
    'five characters, a stray sixth and a status byte',
    'korad',
    { ending: '' },
    `
    VSET1:4.196
    VSET1:40.00
    VSET1? -> 04.20
    ISET1:1.000
    ISET1? -> 1.000
    *IDN? -> KORAD KA3005P V5.8 SN:SIMULATED…
    ISET1? -> 1.000K
    VOUT1? -> 00.00
    OUT1
    (1.2 s)
    VOUT1? -> 03.87
    STATUS? -> P
    OCP1
    STATUS? -> 1`,
  );

  story(
    'silent clamps, and a function that switches off',
    'siglent-sdl1000x',
    {},
    `
    :CURR:IRANG 5
    :CURR 7
    :CURR? -> 5.000
    SYST:ERR? -> +0, No error
    :INP ON
    (1.2 s)
    MEAS:CURR?;:INP? -> 5.0000001
    :FUNC CURR
    :INP? -> 0`,
  );

  story(
    'a slow reading, and no change of range while on',
    'rigol-dl3000',
    { gap_s: 0.4 },
    `
    :SOUR:CURR:RANG MIN;:SOUR:CURR:LEV:IMM 1;:SOUR:INP:STAT ON
    :MEAS:CURR? -> 0.000000
    :SOUR:FUNC? -> CC
    (2 s)
    :MEAS:CURR? -> 1.000000
    :SOUR:CURR:RANG MAX
    :SYST:ERR?;ERR? -> -221,…;-221,…
    *CLS
    :SOUR:CURR 5
    :SYST:ERR? -> -222,…
    :SOUR:CURR:ILIM 0.5
    :SOUR:INP?;:STAT:QUES:COND? -> 0;24578`,
  );

  story(
    'remote first, and a cleared trip that switches on',
    'bk-8600',
    { keys: { model: 'IT8813' } },
    `
    *IDN? -> ITECH Ltd., IT8813, SIMULATED…
    CURR 1
    CURR?;*ESR?;:SYST:ERR? -> 0.0000;16;0,"No error"
    SYST:REM
    CURR 1;:CURR:PROT:LEV 0.5;STAT ON;:INP ON
    (3.2 s)
    CURR:PROT:STAT OFF
    INP ON
    INP?;*ESR? -> 0;16
    PROT:CLE
    (1.2 s)
    INP?;:MEAS:CURR? -> 1;1.0000
    MEAS:POW?`,
  );

  story(
    'remote first, units, and no current without power',
    'ea-psb',
    {},
    `
    VOLT 3
    SYST:ERR? -> -221,…
    SYST:LOCK ON
    SYST:NOM:VOLT? -> … V
    MEAS:CURR? -> 0.09 A
    VOLT 3;:SINK:CURR 2;:OUTP ON
    MEAS:CURR? -> 0.00 A
    SINK:POW 100
    CURR:PROT 0.5
    (1.2 s)
    MEAS:ARR? -> 3.72 V, -2.00 A, -7 W
    VOLT:PROT 3.5
    STAT:QUES:COND? -> 1025
    SYST:ERR? -> 0,"No error"
    STAT:QUES:COND? -> 1024`,
  );

  story(
    'volts and temperature',
    'keysight-34461a',
    { roles: { meter: 'dut', thermometer: 'dut' } },
    `
    VOLT:IMP:AUTO ON
    CONF:VOLT:DC 10
    VOLT:IMP:AUTO? -> 0
    CONF? -> "VOLT +1.00000000E+01,+1.00000000E-06"
    READ? -> +3.816…E+00
    VOLT:RANG 1;:READ? -> +9.90000000E+37
    CONF:TEMP THER,5000
    FUNC?;:READ? -> "TEMP";+2.50000000E+01
    UNIT:TEMP F;:READ? -> +7.70000000E+01
    SYST:ERR? -> +0,"No error"
    CONF:TEMP TC,K
    SYST:ERR? -> -224,…`,
  );
});

test.each([
  ['siglent-spd', '\n', ['CH1:CURR 1', 'CH1:VOLT 4'], 'CH1:VOLT?'],
  ['siglent-sdl1000x', '\n', [':CURR 1', ':CURR 4'], ':CURR?'],
  ['korad', '', ['ISET1:1.000', 'VSET1:04.00'], 'VSET1?'],
])('%s loses a hurried setting, unless it is behind a real port', (driver, ending, settings, query) => {
  const kept = [false, true].map((served) => {
    const { send, wait, number } = rig(driver, { ending, options: { served } });
    send(...settings);
    wait(1);
    return number(query) === 4;
  });
  expect(kept).toEqual([false, true]);
});

test('a Korad ends no reply, takes no line ending, and finds commands that come split or joined', () => {
  const { send } = rig('korad', { ending: '', options: { served: true } });
  expect(send('VSET1:05.00\n', 'VSET1?\n')).toBe('');
  expect(send('VSE', 'T1?')).toBe('00.00');
  expect(send('VSET1:04.20ISET1:0.500VSET1?ISET1?')).toBe('04.200.500');
});

test('an instrument that takes one client closes the second', () => {
  const { talkTo, link } = rig('siglent-sdl1000x');
  expect(talkTo('dut').heard.losses).toBe(1);
  void link.close();
  expect(talkTo('dut').ask(':INP?')).toBe('0');
});

test('an unknown model is refused with those that there are', () => {
  expect(() => rig('rigol-dp800', { keys: { model: 'DP999' } })).toThrow(/no model "DP999".*DP832/);
});
