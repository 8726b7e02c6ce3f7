// Sets a fast dry run beside the full one. The tests and the benchmark share it.

const stepsOf = (events) => {
  const starts = new Map(events.filter(({ type }) => type === 'step_start').map((each) => [each.step, each]));
  return events
    .filter(({ type }) => type === 'step_end')
    .map((end) => ({ start: starts.get(end.step), end }));
};

/** What happened, in order, with each step's words and the reason for its end. */
export const storyOf = ({ events }) =>
  events.map(({ type, description, reason, kind }) => [type, description ?? reason ?? kind].join(' '));

const largest = (values) => values.reduce((most, value) => Math.max(most, Math.abs(value)), 0);

/** Of the charge and the energy that each step moved, as a share of the full run's. */
function amountError(full, fast) {
  const moved = ({ start, end }, unit) =>
    end[`charged_${unit}`] -
    start[`charged_${unit}`] +
    end[`discharged_${unit}`] -
    start[`discharged_${unit}`];
  const [fullSteps, fastSteps] = [stepsOf(full.events), stepsOf(fast.events)];
  const errors = ['Ah', 'Wh'].flatMap((unit) =>
    fullSteps.map((step, k) => moved(fastSteps[k], unit) / moved(step, unit) - 1 || 0),
  );
  return largest(errors);
}

/** Every OCV curve in a result. */
const curvesOf = ({ ocv_tests, gitt_tests }) => [
  ...ocv_tests.flatMap(({ table, equilibrium }) => [...table.ocv_V, ...(equilibrium?.ocv_V ?? [])]),
  ...gitt_tests.flatMap(({ points }) => points.map(({ ocv_V }) => ocv_V)),
];

/** Infinity where one has more values than the other. */
const farthest = (full, fast) =>
  full.length === fast.length ? largest([...full].map((value, k) => fast[k] - value)) : Infinity;

/** Each run is `{ events, series, result }`. The stories must be the same. */
export const differencesOf = (full, fast) => ({
  amount: amountError(full, fast),
  curve_V: farthest(curvesOf(full.result), curvesOf(fast.result)),
  row_V: farthest(full.series.voltage_V, fast.series.voltage_V),
  row_s: farthest(full.series.time_s, fast.series.time_s),
});
