import { Counter, Gauge, Registry } from 'prom-client';
import { isActive, RUN_STATES, type RunView } from './catalog.js';

interface Metric {
  name: string;
  help: string;
  value: (run: RunView) => number | undefined;
}

/** Leaves a value out once the run has ended, or its last reading would plot as a flat line. */
const whileActive =
  (value: Metric['value']): Metric['value'] =>
  (run) =>
    isActive(run) ? value(run) : undefined;

const METRICS: Metric[] = [
  { name: 'voltage_volts', help: 'Cell voltage.', value: whileActive((run) => run.sample?.voltage_V) },
  {
    name: 'current_amperes',
    help: 'Cell current. Positive charges.',
    value: whileActive((run) => run.sample?.current_A),
  },
  {
    name: 'ambient_temperature_celsius',
    help: 'Chamber temperature.',
    value: whileActive((run) => run.sample?.ambient_degC),
  },
  {
    name: 'surface_temperature_celsius',
    help: 'Temperature of the cell itself.',
    value: whileActive((run) => run.sample?.surface_degC),
  },
  {
    name: 'charged_coulombs_total',
    help: 'Charge put in. 3600 C is 1 Ah.',
    value: (run) => run.sample && run.sample.charged_Ah * 3600,
  },
  {
    name: 'discharged_coulombs_total',
    help: 'Charge taken out. 3600 C is 1 Ah.',
    value: (run) => run.sample && run.sample.discharged_Ah * 3600,
  },
  {
    name: 'reading_age_seconds',
    help: 'Age of the latest reading of a run that has not ended.',
    value: (run) => run.age_s,
  },
  { name: 'progress_ratio', help: 'Estimated share of the test that is done.', value: (run) => run.progress },
  {
    name: 'remaining_seconds',
    help: 'Estimated time to the end.',
    value: whileActive((run) => run.live?.left_s),
  },
  {
    name: 'run_end_timestamp_seconds',
    help: 'When the run ended.',
    value: ({ record }) => (record?.status === 'running' ? undefined : record?.ended_unix_s),
  },
  {
    name: 'unconfirmed_outputs',
    help: 'Outputs that could not be confirmed off when the run ended.',
    value: (run) => run.record?.unconfirmed_outputs.length,
  },
];

export const METRICS_TYPE = Registry.PROMETHEUS_CONTENT_TYPE;

/** Dry runs are left out, so that a rehearsed fault wakes nobody. */
export function metricsOf(runs: RunView[]): Promise<string> {
  const registry = new Registry();
  const real = runs.filter((run) => !run.record?.dry_run);
  const labelsOf = (run: RunView): Record<string, string> => ({ cell: run.name, run: run.dir });
  const options = (name: string, help: string, ...labels: string[]) => ({
    name: `cellpilot_${name}`,
    help,
    labelNames: ['cell', 'run', ...labels],
    registers: [registry],
  });
  const states = new Gauge(
    options('run_state', '1 for the state that the run is in, 0 for the others.', 'state'),
  );
  for (const run of real) {
    for (const state of RUN_STATES) states.set({ ...labelsOf(run), state }, Number(run.state === state));
  }
  for (const { name, help, value } of METRICS) {
    const metric = name.endsWith('_total')
      ? new Counter(options(name, help))
      : new Gauge(options(name, help));
    for (const run of real) {
      const number = value(run);
      if (number === undefined || !Number.isFinite(number)) continue;
      if (metric instanceof Gauge) metric.set(labelsOf(run), number);
      else if (number >= 0) metric.inc(labelsOf(run), number);
    }
  }
  return registry.metrics();
}
