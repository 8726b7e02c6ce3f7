// The traffic of each driver, with replies in the form that manuals and real units give. No emulator takes part.
import { expect, test } from 'vitest';
import { findDriver } from '../../drivers/index.js';
import type { InstrumentConfig } from '../../src/core/bench.js';
import type { Instrument, Setpoint } from '../../src/core/instrument.js';
import { expectTranscript } from '../support/transcript.js';

const TRIPS = { over_voltage_V: 4.3, under_voltage_V: 2.7, over_current_A: 0.8, longest_s: 3600 };
const CHARGE: Setpoint = { direction: 'charge', current_A: 0.5, voltage_V: 4.2 };
const DISCHARGE: Setpoint = { direction: 'discharge', current_A: 0.5, voltage_V: 3 };

/** In a script, `HEADER value = reply` is short for that command and then `HEADER? -> reply`. */
async function check(
  name: string,
  script: string,
  use: (instrument: Instrument) => unknown,
  options: { terminator?: string; kind?: 'serial'; config?: Partial<InstrumentConfig> } = {},
) {
  const full = script.replace(/^ *(\S+) (.+) = (.+)$/gm, '$1 $2\n$1? -> $3');
  await expectTranscript(await findDriver(name), full, use, options);
}

/** Prepares, starts, reads 3.9 V and 0.5 A, and rests. */
const oneStep =
  (setpoint: Setpoint, number = 1) =>
  async ({ outputs }: Instrument) => {
    const output = outputs![number - 1]!;
    await output.prepare();
    await output.start(setpoint, TRIPS);
    expect(await output.read()).toEqual({ voltage_V: 3.9, current_A: setpoint === CHARGE ? 0.5 : -0.5 });
    await output.rest(4.3);
  };

test('keithley-2450', () => {
  const off = `:OUTP:VOLT:SMOD HIMP = HIMP\n :OUTP:CURR:SMOD HIMP = HIMP\n :OUTP OFF = 0`;
  const noError = 'SYST:ERR? -> 0,"No error;0;0 0"';
  const measuring = (quantity: string, unit: string) =>
    `:SENS:${quantity}:RSEN ON = 1
     :SENS:${quantity}:NPLC 1 = 1
     :SENS:${quantity}:UNIT ${unit} = ${unit}
     :SENS:${quantity}:AZER ON = 1
     :SENS:${quantity}:AVER OFF = 0
     :SENS:${quantity}:REL:STAT OFF = 0
     :CALC:${quantity}:MATH:STAT OFF = 0`;
  return check(
    'keithley-2450',
    `*IDN? -> KEITHLEY INSTRUMENTS,MODEL 2450,04451117,1.6.7c
     *LANG? -> SCPI
     ${off}
     SYST:ERR? -> -109,"Missing parameter;1;2015/05/06 12:55:33.648"
     ${noError}
     :ABOR
     *CLS
     :ROUT:TERM REAR = REAR
     :FORM:DATA ASC = ASC
     :SENS:COUN 1 = 1
     :SOUR:CURR:RANG:AUTO ON = 1
     ${measuring('CURR', 'AMP')}
     ${measuring('VOLT', 'VOLT')}
     ${noError}
     ${off}
     :SENS:FUNC "CURR" = "CURR:DC"
     :SOUR:FUNC VOLT = VOLT
     :SOUR:VOLT:RANG 20 = 20
     :SOUR:VOLT:READ:BACK ON = 1
     :SENS:CURR:RANG:AUTO ON = 1
     :SOUR:VOLT:PROT PROT5 = PROT5
     :SENS:CURR:RANG 0.5 = 1
     :SENS:CURR:RANG:AUTO ON = 1
     :SOUR:VOLT:ILIM 0.5 = 0.5
     :SOUR:VOLT 3 = 3
     ${noError}
     :OUTP ON = 1
     ${noError}
     :OUTP? -> 1
     :READ? "defbuffer1",SOUR,READ -> 3.900000E+00,-5.000000E-01
     ${off}
     :SENS:FUNC "VOLT" = "VOLT:DC"
     :SOUR:FUNC CURR = CURR
     :SOUR:CURR 0 = 0
     :SOUR:VOLT:PROT NONE = NONE
     :SENS:VOLT:RANG 20 = 20
     :SOUR:CURR:VLIM 4.8 = 4.8
     :SOUR:VOLT:PROT PROT5 = PROT5
     ${noError}
     :OUTP ON = 1
     :OUTP? -> 1
     :READ? "defbuffer1",SOUR,READ -> 1.000000E-09,3.925000E+00`,
    async (instrument) => {
      await oneStep(DISCHARGE)(instrument);
      expect(await instrument.outputs![0]!.read()).toEqual({ voltage_V: 3.925, current_A: 1e-9 });
    },
    { config: { options: { terminals: 'rear' } } },
  );
});

test('keithley-2450 in its other command set', () =>
  expect(
    check('keithley-2450', '*IDN? -> KEITHLEY INSTRUMENTS,MODEL 2450,1,1.6.7c\n*LANG? -> TSP', () => {}),
  ).rejects.toThrow('Choose SCPI'));

test('keithley-2400', () => {
  const off = `:OUTP:SMOD HIMP = HIMP\n :OUTP OFF = 0`;
  const noError = 'SYST:ERR? -> 0,"No error"';
  return check(
    'keithley-2400',
    `*IDN? -> KEITHLEY INSTRUMENTS INC.,MODEL 2400,1212298,C30   Mar 17 2006 09:29:29/A02  /K/J
     ${off}
     ${noError}
     :ABOR
     :SYST:RSEN ON = 1
     :SOUR:CLE:AUTO OFF = 0
     :ARM:SOUR IMM = IMM
     :ARM:COUN 1 = 1
     :TRIG:SOUR IMM = IMM
     :TRIG:COUN 1 = 1
     :FORM:DATA ASC = ASC
     :FORM:ELEM VOLT,CURR = VOLT,CURR
     :SENS:FUNC:CONC ON = 1
     :SENS:FUNC:OFF "RES"
     :SENS:FUNC:ON "VOLT","CURR"
     :SENS:FUNC? -> "VOLT:DC","CURR:DC"
     :SENS:CURR:NPLC 1 = 1.00
     :SENS:AVER:STAT OFF = 0
     :SOUR:CURR:RANG:AUTO ON = 1
     ${noError}
     ${off}
     :SOUR:VOLT:PROT 20 = 20.00
     :SOUR:FUNC VOLT = VOLT
     :SOUR:VOLT:MODE FIX = FIX
     :SOUR:VOLT:RANG 20 = 21.00
     :SENS:CURR:RANG:AUTO ON = 1
     :SENS:CURR:PROT 0.5 = +5.000000E-01
     :SOUR:VOLT 4.2 = +4.200000E+00
     ${noError}
     :OUTP ON = 1
     ${noError}
     :OUTP? -> 1
     :READ? -> +3.900000E+00,+5.000000E-01
     ${off}
     :SOUR:VOLT:PROT 20 = 20.00
     :SOUR:FUNC CURR = CURR
     :SOUR:CURR:MODE FIX = FIX
     :SOUR:CURR 0 = +0.000000E+00
     :SENS:VOLT:PROT 4.8 = +4.800000E+00
     :SENS:VOLT:RANG 20 = 21.00
     ${noError}
     :OUTP ON = 1`,
    oneStep(CHARGE),
  );
});

test('keysight-b2900, on its second output', () => {
  const off = `:OUTP2:OFF:MODE HIZ = HIZ\n :OUTP2 OFF = 0`;
  const noError = 'SYST:ERR? -> +0,"No error"';
  return check(
    'keysight-b2900',
    `*IDN? -> Keysight Technologies,B2902A,MY51143745,3.4.2011.5100
     ${off}
     ${noError}
     :SENS2:REM ON = 1
     :OUTP2:PROT OFF = 0
     :OUTP2:ON:AUTO OFF = 0
     :SENS2:FUNC:OFF "RES"
     :SENS2:FUNC "VOLT","CURR" = "VOLT","CURR"
     :FORM:DATA ASC = ASC
     :FORM:ELEM:SENS VOLT,CURR = VOLT,CURR
     :SENS2:VOLT:NPLC 1 = +1.00000000E+000
     :SOUR2:CURR:RANG:AUTO ON = 1
     ${noError}
     ${off}
     :SOUR2:FUNC:MODE VOLT = VOLT
     :SOUR2:VOLT:RANG:AUTO OFF = 0
     :SOUR2:VOLT:RANG 20 = +2.00000000E+001
     :SENS2:CURR:RANG:AUTO ON = 1
     :SENS2:CURR:PROT 0.5 = +5.00000000E-001
     :SOUR2:VOLT 4.2 = +4.20000000E+000
     ${noError}
     :OUTP2 ON = 1
     ${noError}
     :OUTP2? -> 1
     :MEAS? (@2) -> +3.900000E+00,+5.000000E-01
     ${off}
     :SOUR2:FUNC:MODE CURR = CURR
     :SOUR2:CURR 0 = +0.00000000E+000
     :SENS2:VOLT:PROT 4.8 = +4.80000000E+000
     :SENS2:VOLT:RANG 20 = +2.00000000E+001
     ${noError}
     :OUTP2 ON = 1`,
    oneStep(CHARGE, 2),
  );
});

test('ea-psb', () => {
  const backstops = (over_V: string, under_V: string, over_A: string) =>
    `POWER:STAGE:AFTER:REMOTE OFF = OFF
     SYST:COMM:MON:TIM 30 = 30
     SYST:COMM:MON:ACT ON = ON
     VOLT:PROT ${Number(over_V)} = ${over_V} V
     SYST:CONF:UVD ${Number(under_V)} = ${under_V} V
     SYST:CONF:UVD:ACT ALARM = ALARM
     CURR:PROT ${Number(over_A)} = ${over_A} A
     SINK:CURR:PROT ${Number(over_A)} = ${over_A} A`;
  const noError = 'SYST:ERR? -> 0,"No error"';
  return check(
    'ea-psb',
    `*IDN? -> EA Elektro-Automatik GmbH & Co. KG, PSB 10060-60, 2538170001, V3.02
     SYST:NOM:VOLT? -> 60.00 V
     SYST:NOM:CURR? -> 60.00 A
     SYST:NOM:POW? -> 1500 W
     SYST:LOCK ON
     OUTP OFF = OFF
     ${noError}
     SYST:LOCK ON
     SYST:LOCK:OWN? -> REMOTE
     ${noError}
     ${backstops('60.00', '0.00', '1.00')}
     SYST:LOCK ON
     OUTP OFF = OFF
     SYST:CONF:MODE UIP = UIP
     POW 34 = 34 W
     SINK:POW 34 = 34 W
     ${backstops('4.30', '2.70', '0.80')}
     CURR 0 = 0.00 A
     SINK:CURR 0.5 = 0.50 A
     VOLT 3 = 3.00 V
     ${noError}
     OUTP ON = ON
     ${noError}
     MEAS:VOLT? -> 3.90 V
     MEAS:CURR? -> -0.50 A
     SYST:LOCK ON
     OUTP OFF = OFF
     OUTP? -> OFF
     STAT:QUES:COND? -> 1056`,
    async (instrument) => {
      await oneStep(DISCHARGE)(instrument);
      expect(await instrument.outputs![0]!.status()).toEqual({ state: 'off', tripped: 'under-voltage' });
    },
  );
});

test('rigol-dp800, on its second output over RS-232', () => {
  const backstops = (over_V: string, over_A: string, block: string, longest_s: number) =>
    `:OUTP:OVP:VAL ${Number(over_V)}
     :OUTP:OVP:VAL? CH2 -> ${over_V}
     :OUTP:OVP ON = ON
     :OUTP:OCP:VAL ${Number(over_A)}
     :OUTP:OCP:VAL? CH2 -> ${over_A}
     :OUTP:OCP ON = ON
     :DELAY:STOP NONE = NONE
     :DELAY:GROUP 1 = 1
     :DELAY:CYCLE N,1 = N,1
     :DELAY:PARA 0,ON,${longest_s}
     :DELAY:PARA? 0 -> ${block}0,ON,${longest_s};
     :DELAY:ENDS OFF = OFF`;
  const isOff = `:TIMER? -> OFF\n :OUTP OFF\n :OUTP? CH2 -> OFF`;
  const noError = 'SYST:ERR? -> 0,"No error"';
  return check(
    'rigol-dp800',
    `*IDN? -> RIGOL TECHNOLOGIES,DP832,DP8C000000001,00.01.14
     ${noError}
     :INST:NSEL 2 = 2
     :OUTP OFF
     :DELAY? -> OFF
     :DELAY? -> OFF
     :TIMER? -> OFF
     ${isOff}
     ${noError}
     :OUTP:OVP:CLEAR
     :OUTP:OCP:CLEAR
     ${noError}
     :OUTP:TRACK? CH1 -> ON
     :OUTP:TRACK CH1,OFF
     :OUTP:TRACK? CH1 -> OFF
     :OUTP:TRACK? CH2 -> OFF
     :OUTP OFF
     :OUTP? CH2 -> OFF
     ${noError}
     ${backstops('30.000', '1.000', '#9000000011', 99999)}
     :INST:NSEL 2 = 2
     :OUTP OFF
     :DELAY? -> OFF
     ${isOff}
     ${backstops('4.300', '0.800', '#9000000010', 3600)}
     :SOUR:CURR 0.5 = 0.500
     :SOUR:VOLT 4.2 = 4.200
     ${noError}
     :DELAY ON = ON
     :OUTP? CH2 -> ON
     ${noError}
     :MEAS:ALL? CH2 -> 3.9000,0.5000,1.950
     :INST:NSEL 2 = 2
     :OUTP OFF
     :DELAY? -> ON
     :DELAY OFF = OFF
     ${isOff}`,
    oneStep(CHARGE, 2),
    { kind: 'serial', terminator: '\r\n' },
  );
});

test('siglent-spd, found in series mode and dropping a command', () => {
  const off = `OUTP CH1,OFF\n SYST:STAT? -> 0x4`;
  const noError = 'SYST:ERR? -> +0, No error';
  return check(
    'siglent-spd',
    `*IDN? -> Siglent Technologies,SPD3303X,SPD3XHB0000001,1.01.01.02.05 V3.0
     OUTP CH1,OFF
     SYST:STAT? -> 0xc
     ${noError}
     TIMER CH1,OFF
     SYST:STAT? -> 0xc
     SYST:STAT? -> 0xc
     OUTP:TRACK 0
     SYST:STAT? -> 0x4
     ${noError}
     ${off}
     CH1:CURR 0.5 = 3.200
     CH1:CURR 0.5 = 0.500
     CH1:VOLT 4.2 = 4.200
     ${noError}
     OUTP CH1,ON
     SYST:STAT? -> 0x15
     ${noError}
     MEAS:VOLT? CH1 -> 3.900
     MEAS:CURR? CH1 -> 0.500
     ${off}`,
    oneStep(CHARGE),
  );
});

test('korad', () => {
  const identity = '*IDN? -> KORAD KA3005P V5.8 SN:03379314';
  const off = `OUT0\n STATUS? -> \x11`;
  return check(
    'korad',
    `${identity}
     ${identity}
     ${off}
     OCP0
     OVP0
     ${off}
     ISET1:0.500
     ISET1? -> 0.500K
     VSET1:04.20
     VSET1? -> 04.20
     OUT1
     STATUS? -> \x50
     VOUT1? -> 03.90
     IOUT1? -> 0.500
     ${off}`,
    (instrument) => {
      expect(instrument.identity.serial).toBe('03379314');
      return oneStep(CHARGE)(instrument);
    },
    { kind: 'serial', terminator: '' },
  );
});

test('siglent-sdl1000x', () => {
  const set = (command: string, reply: string) =>
    `${command}\n *OPC? -> 1\n ${command.split(' ')[0]}? -> ${reply}`;
  const noError = 'SYST:ERR? -> +0, No error';
  return check(
    'siglent-sdl1000x',
    `*IDN? -> Siglent Technologies,SDL1020X,0123456789,1.01.01.15
     ${set(':INP OFF', '0')}
     ${noError}
     ${set(':SHORT:STATE OFF', '0')}
     ${set(':SYST:SENS ON', '1')}
     ${noError}
     ${set(':CURR:PROT:LEV 1', '1.000')}
     ${set(':CURR:PROT:STAT ON', '1')}
     ${set(':CURR:PROT:DEL 1', '1.000')}
     ${set(':INP OFF', '0')}
     ${set(':FUNC CURR', 'CURRENT')}
     ${set(':CURR:IRANG 5', '5')}
     ${set(':CURR:VRANG 36', '36')}
     ${set(':VOLT:LATC OFF', '0')}
     ${set(':CURR:PROT:LEV 0.8', '0.800')}
     ${set(':CURR:PROT:STAT ON', '1')}
     ${set(':CURR:PROT:DEL 1', '1.000')}
     ${set(':CURR 0.5', '0.500')}
     ${set(':VOLT:LEV:ON 3', '3.000')}
     ${noError}
     ${set(':INP ON', '1')}
     ${noError}
     MEAS:VOLT? -> 3.900000
     MEAS:CURR? -> 0.500000
     ${set(':INP OFF', '0')}`,
    oneStep(DISCHARGE),
  );
});

test('rigol-dl3000', () => {
  const noError = 'SYST:ERR? -> 0,"No error"';
  return check(
    'rigol-dl3000',
    `*IDN? -> RIGOL TECHNOLOGIES,DL3021,DL3A204800938,00.01.05.00.01
     :SOUR:INP:STAT OFF = 0
     ${noError}
     :SOUR:SENS 1 = 1
     :SOUR:BATT:VEN 1
     ${noError}
     ${noError}
     :SOUR:BATT:TIM 60000 = 60000.000000
     :SOUR:BATT:TEN 1 = 1
     :SOUR:CURR:VLIM 150 = 150.000000
     :SOUR:CURR:ILIM 1 = 1.000000
     :SOUR:INP:STAT OFF = 0
     :SOUR:FUNC:MODE BATT = BATT
     :SOUR:BATT:RANG 4 = 4.000000
     :SOUR:BATT:VON 0 = 0.000000
     :SOUR:BATT:CEN 0 = 0
     :SOUR:BATT:VEN 1 = 1
     :SOUR:BATT:TIM 3600 = 3600.000000
     :SOUR:BATT:TEN 1 = 1
     :SOUR:CURR:VLIM 4.3 = 4.300000
     :SOUR:CURR:ILIM 0.8 = 0.800000
     :SOUR:BATT:LEV:IMM 0.5 = 0.500000
     :SOUR:BATT:VST 3 = 3.000000
     ${noError}
     :SOUR:INP:STAT ON = 1
     ${noError}
     MEAS:VOLT? -> 3.900000
     MEAS:CURR? -> 0.500000
     :SOUR:INP:STAT OFF = 0`,
    oneStep(DISCHARGE),
  );
});

test('bk-8600', () => {
  const off = `SYST:REM\n INP OFF = 0`;
  const noError = 'SYST:ERR? -> 0,"No error"';
  const script = `*IDN? -> B&K PRECISION, 8600, 600150010677510002, 1.32-1.37
     ${off}
     ${noError}
     INP:SHOR OFF = 0
     TRAN OFF = 0
     FUNC:MODE FIX = FIXED
     FUNC CURR = CURRENT
     CURR 0 = 0.0000
     PROT:CLE
     ${noError}
     INP OFF = 0
     REM:SENS OFF = 0
     ${noError}
     CURR:PROT:LEV 1 = 1.0000
     CURR:PROT:STAT ON = 1
     CURR:PROT:DEL 1 = 1
     INP:TIM:DEL 60000 = 60000
     INP:TIM:STAT ON = 1
     ${off}
     FUNC CURR = CURRENT
     CURR:RANG 3 = 3.0000
     VOLT:LATC OFF = 0
     CURR:PROT:LEV 0.8 = 0.8000
     CURR:PROT:STAT ON = 1
     CURR:PROT:DEL 1 = 1
     INP:TIM:DEL 3600 = 3600
     INP:TIM:STAT ON = 1
     CURR 0.5 = 0.5000
     VOLT:ON 3 = 3.000
     ${noError}
     INP ON = 1
     ${noError}
     MEAS:VOLT? -> 3.900
     MEAS:CURR? -> 0.5000
     ${off}`;
  const confirmed = script
    .replace(/^ *(?:SYST:REM|PROT:CLE)$/gm, '$&\n*OPC? -> 1')
    .replace(/^ *(\S+) (.+) = (.+)$/gm, '$1 $2\n*OPC? -> 1\n$1? -> $3');
  return check('bk-8600', confirmed, oneStep(DISCHARGE), { config: { remote_sense: false } });
});

const METER = `*IDN? -> Keysight Technologies,34465A,MY54505281,A.03.00-02.40-03.00-00.52-02-01
  SYST:ERR? -> +0,"No error"`;

test('keysight-34461a as a voltmeter, until its panel is set to amps', () =>
  check(
    'keysight-34461a',
    `${METER}
     CONF:VOLT:DC 10
     FUNC? -> "VOLT"
     TRIG:SOUR IMM = IMM
     SAMP:COUN 1 = +1
     VOLT:DC:NPLC 10 = +1.00000000E+01
     VOLT:DC:ZERO:AUTO ON = 1
     VOLT:IMP:AUTO ON = 1
     SYST:ERR? -> +0,"No error"
     FUNC? -> "VOLT"
     READ? -> +3.90000000E+00
     FUNC? -> "CURR"
     FUNC? -> "CURR"`,
    async ({ voltmeter, thermometer }) => {
      await voltmeter!.prepare(4.3);
      expect(await voltmeter!.read_V()).toBe(3.9);
      await expect(thermometer!.prepare()).rejects.toThrow('cannot be both');
      await expect(voltmeter!.read_V()).rejects.toThrow('would short the cell');
    },
  ));

test('keysight-34461a as a thermometer', () =>
  check(
    'keysight-34461a',
    `${METER}
     CONF:TEMP TC,K
     FUNC? -> "TEMP"
     TRIG:SOUR IMM = IMM
     SAMP:COUN 1 = +1
     TEMP:TRAN:TYPE TC = TC
     TEMP:TRAN:TC:RJUN:TYPE INT = INT
     TEMP:TRAN:TC:CHEC ON = 1
     UNIT:TEMP C = C
     SYST:ERR? -> +0,"No error"
     FUNC? -> "TEMP"
     READ? -> -1.05000000E+01`,
    async ({ thermometer }) => {
      await thermometer!.prepare();
      expect(await thermometer!.read_degC()).toBe(-10.5);
    },
    { config: { options: { probe: 'thermocouple-k' } } },
  ));

test.each([
  ['korad', 'KORADKA3005PV2.0', 'KA3005P'],
  ['korad', 'RND 320-KA3005P V5.5', 'KA3005P'],
  ['korad', 'TENMA72-2540V2.0', '72-2540'],
  ['korad', 'VELLEMANLABPS3005DV2.0', 'PS3005D'],
  ['korad', 'TENMA 72-2535 V2.1', '72-2535'],
  ['korad', 'TENMA 72-2930 V2.1', undefined],
  ['bk-8600', 'ITECH Ltd., IT8813, 1234, 1.39-1.42', 'IT8813'],
  ['siglent-spd', 'Siglent Technologies,SPD1305X,1234,2.1.2.12R3,V2.0', 'SPD1305X'],
  ['siglent-spd', 'Siglent Technologies,SDL1020X,0123456789,1.01.01.15', undefined],
  ['keysight-34461a', 'Agilent Technologies,34461A,MY1,A.01', '34461A'],
  ['keithley-2400', 'KEITHLEY INSTRUMENTS,MODEL 2450,04451117,1.6.7c', undefined],
  ['ea-psb', 'EA Elektro-Automatik GmbH & Co. KG, PSB 10080-120 2U, 1, V3', 'PSB 10080-120'],
  ['ea-psb', 'EA Elektro-Automatik GmbH & Co. KG, PSB 9750-20, 1, V3', undefined],
])('%s takes "%s" for %s', async (name, identity, model) => {
  expect((await findDriver(name)).modelOf!(identity)).toBe(model);
});
