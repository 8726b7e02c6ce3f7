import { expect, test } from 'vitest';
import { lacks, start } from '../support/processes.js';
import { simulate } from '../support/simulate.js';
import { TEST } from './rig.js';

const PYTHON = '/usr/bin/python3';
const FINDS_MODULES = 'from importlib.util import find_spec as f; assert f("pymeasure") and f("pyvisa_py")';

/** Prints what it read from each instrument, and leaves the first charging and the second discharging. */
const PYMEASURE_SCRIPT = `
import json, sys
from pymeasure.adapters import VISAAdapter
from pymeasure.instruments.keithley import Keithley2400, Keithley2450

seen = []
for kind, port, ending, current in [(Keithley2400, sys.argv[1], '\\r', 0.5), (Keithley2450, sys.argv[2], '\\n', -0.5)]:
    address = f'TCPIP::127.0.0.1::{port}::SOCKET'
    smu = kind(VISAAdapter(address, visa_library='@py', read_termination=ending, write_termination=ending, timeout=30000))
    complaints = []
    smu.check_errors = lambda: complaints.append(smu.ask(':system:error?').split(',')[0])
    smu.reset()
    smu.use_front_terminals()
    smu.wires = 4
    smu.apply_voltage(compliance_current=0.1)
    smu.source_voltage = 4.1
    smu.measure_current()
    smu.enable_source()
    amps = smu.current
    smu.disable_source()
    smu.apply_current(compliance_voltage=4.2)
    smu.measure_voltage()
    smu.source_current = current
    smu.enable_source()
    volts = smu.voltage
    smu.check_errors()
    seen.append({'amps': amps, 'volts': volts, 'errors': sorted(set(complaints))})
print(json.dumps(seen))
`;

test.skipIf(lacks('sigrok-cli', '--version'))(
  'sigrok-cli drives the DP832 and reads the 34465A',
  async () => {
    const sim = await simulate({
      test: { ...TEST, simulation: { capacity: '4000 Ah' } },
      bench: {
        instruments: { psu: { driver: 'rigol-dp800' }, dmm: { driver: 'keysight-34461a', model: '34465A' } },
        channels: { ch1: { source: 'psu/2', meter: 'dmm' } },
      },
    });
    async function sigrok(driver, name, args) {
      const device = `${driver}:conn=tcp-raw/127.0.0.1/${sim.ports[name]}`;
      const { code, stdout, stderr } = await start('sigrok-cli', ['-d', device, ...args.split(' ')]).done;
      expect(code, stderr).toBe(0);
      return stdout;
    }
    for (const setting of ['voltage_target=4.1', 'current_limit=0.5', 'ovp_threshold=4.3', 'enabled=on']) {
      await sigrok('scpi-pps', 'psu', `-g 2 --config ${setting} --set`);
    }
    expect(await sigrok('scpi-pps', 'psu', '-g 2 --show')).toMatch(
      /ovp_threshold: 4\.3.*regulation: CC|regulation: CC.*ovp_threshold: 4\.3/s,
    );
    await expect
      .poll(() => sigrok('scpi-pps', 'psu', '--samples 1'), { timeout: 5000 })
      .toMatch(/I2: 500\.0* mA/);
    const { current_A, voltage_V } = sim.record().cells.ch1!;
    expect(current_A).toBe(0.5);
    const reading = /P1: (\S+) V DC/.exec(await sigrok('scpi-dmm', 'dmm', '--samples 2'));
    expect(Number(reading?.[1])).toBeCloseTo(voltage_V, 4);
  },
);

test.skipIf(lacks(PYTHON, '-c', FINDS_MODULES))('PyMeasure drives both Keithleys', async () => {
  const sim = await simulate({
    test: { ...TEST, channels: { a: 'A', b: 'B' }, simulation: { capacity: '4000 Ah' } },
    bench: {
      instruments: { old: { driver: 'keithley-2400' }, new: { driver: 'keithley-2450' } },
      channels: { a: { source: 'old', sink: 'old' }, b: { source: 'new', sink: 'new' } },
    },
  });
  const args = ['-c', PYMEASURE_SCRIPT, `${sim.ports.old}`, `${sim.ports.new}`];
  const { code, stdout, stderr } = await start(PYTHON, args).done;
  expect(code, stderr).toBe(0);
  const cells = Object.values(sim.record().cells);
  expect(cells.map((cell) => cell.current_A)).toEqual([0.5, -0.5]);
  expect(JSON.parse(stdout)).toEqual(
    cells.map((cell) => ({ amps: 0.1, volts: expect.closeTo(cell.voltage_V, 4), errors: ['0'] })),
  );
});
