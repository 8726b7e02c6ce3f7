import type { Accuracy, OutputSpec } from '../src/core/instrument.js';
import { commands2450 } from './keithley-2450.js';
import { scpiDriver, usesSense } from './scpi-driver.js';
import { smuOutput } from './smu.js';

const EXACT: Accuracy = { fraction: 0, offset: 0, resolution: 1e-12 };

const SPEC: Omit<OutputSpec, 'remote_sense'> = {
  directions: ['charge', 'discharge'],
  max_voltage_V: 1000,
  max_current_A: 10_000,
  max_power_W: 1e7,
  set_voltage: EXACT,
  read_voltage: EXACT,
  set_current: () => EXACT,
  read_current: () => EXACT,
  reads_at_rest: true,
  at_voltage_limit: 'regulates',
  protections: [],
  settle_s: 0.001,
  refresh_s: 0.001,
};

/** A 2450 with no errors and room for any cell. Only its emulator exists. */
export const idealSmu = scpiDriver({
  name: 'ideal-smu',
  description: 'The source-measure unit of a dry run with no bench',
  roles: ['source', 'sink'],
  link: { tcp_port: 5025, lines: true },
  maker: /^CELLPILOT$/,
  models: [{ name: 'IDEAL SMU' }],
  open(scpi, _model, { config }) {
    const spec = { ...SPEC, remote_sense: usesSense(config, true) };
    return {
      outputs: [
        smuOutput(scpi, spec, commands2450({ range_V: SPEC.max_voltage_V, rest_ranges_V: [] }, config), true),
      ],
    };
  },
});
