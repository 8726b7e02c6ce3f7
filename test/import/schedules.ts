/** Random cycling schedules on a made-up cell, with the charge that truly passed in each cycle. */

export interface Row {
  n: number;
  t: number;
  stepTime: number;
  /** Counts every step. */
  step: number;
  /** From 0. */
  cycle: number;
  v: number;
  i: number;
  /** Ah in and out, since the step, the cycle and the test began. */
  ofStep: Charges;
  ofCycle: Charges;
  ofTest: Charges;
}
interface Charges {
  in: number;
  out: number;
}

const [LOW_V, HIGH_V] = [3, 4.2];
const ocv_V = (soc: number) => 3.45 + 0.75 * soc - 0.5 * Math.exp(-soc / 0.05);
const none = () => ({ in: 0, out: 0 });

export function randomOf(seed: number) {
  let state = Math.imul(seed + 1, 0x9e3779b1);
  const next = () => {
    state = Math.imul(state ^ (state >>> 15), 0x85ebca6b) + 0x6d2b79f5;
    return ((state ^ (state >>> 13)) >>> 0) / 2 ** 32;
  };
  return <T>(...choices: T[]) => choices[Math.floor(next() * choices.length)]!;
}

export function schedule(seed: number) {
  const pick = randomOf(seed);
  const rated_Ah = pick(0.004, 1.1, 2.5, 40);
  const plan = {
    kind: pick('ageing', 'fade to a tenth', 'rate test'),
    start: pick('empty', 'top-up', 'discharge'),
    stop: pick('none', 'none', 'in current', 'then rest'),
    count: pick(3, 4, 6),
    holds: pick(true, false),
    rest_s: pick(0, 600, 1800),
    pulses: pick(true, false, false),
    /** Some cyclers write a step's first row at once, and others a period later. */
    firstRowLate: pick(true, false),
  };
  const rows: Row[] = [];
  const resistance_ohm = 0.06 / rated_Ah;
  let [t, step, cycle, capacity_Ah] = [0, 0, 0, rated_Ah];
  let soc = { empty: 0.01, 'top-up': 0.85, discharge: 0.99 }[plan.start];
  let [ofStep, ofCycle] = [none(), none()];
  const ofTest = none();

  /** A step of 24 rows that lasts `duration_s`. */
  function run(duration_s: number, currentAt: (share: number) => number, parts = 24) {
    step++;
    ofStep = none();
    for (let k = 0; k <= parts; k++) {
      if (k > 0) {
        const passed_Ah = (currentAt((k - 0.5) / parts) * duration_s) / parts / 3600;
        soc += passed_Ah / capacity_Ah;
        t += duration_s / parts;
        for (const sums of [ofStep, ofCycle, ofTest])
          sums[passed_Ah > 0 ? 'in' : 'out'] += Math.abs(passed_Ah);
      } else if (plan.firstRowLate) continue;
      const i = currentAt(k / parts);
      const v = Math.min(ocv_V(soc) + i * resistance_ohm, HIGH_V);
      const stepTime = (k * duration_s) / parts;
      const sums = { ofStep: { ...ofStep }, ofCycle: { ...ofCycle }, ofTest: { ...ofTest } };
      rows.push({ n: rows.length + 1, t, stepTime, step, cycle, v, i, ...sums });
    }
  }
  const rest = () => plan.rest_s > 0 && run(plan.rest_s, () => 0, 4);
  function secondsTo(end_V: number, current_A: number) {
    let [low, high] = [0, 1];
    while (high - low > 1e-9) {
      const middle = (low + high) / 2;
      if (ocv_V(middle) + current_A * resistance_ohm < end_V) low = middle;
      else high = middle;
    }
    return ((low - soc) * capacity_Ah * 3600) / current_A;
  }
  function charge(share: number) {
    const current_A = 0.47 * rated_Ah;
    run(share * secondsTo(HIGH_V, current_A), () => current_A);
    if (share < 1 || !plan.holds) return;
    const tau_s = (3600 * capacity_Ah * resistance_ohm) / 0.75;
    run(2 * tau_s, (done) => current_A * Math.exp(-2 * done));
  }
  function discharge(share: number) {
    const current_A = -rated_Ah * (plan.kind === 'rate test' ? [0.47, 2, 6, 10, 12, 0.47][cycle]! : 0.94);
    run(share * secondsTo(LOW_V, current_A), () => current_A);
  }

  const cycles: Charges[] = [];
  run(600, () => 0, 4);
  for (; cycle < plan.count; cycle++) {
    const isStopped = plan.stop !== 'none' && cycle === plan.count - 1;
    const [first, second] = plan.start === 'discharge' ? [discharge, charge] : [charge, discharge];
    const kept = { ageing: 0.9, 'fade to a tenth': 0.1, 'rate test': 1 }[plan.kind];
    capacity_Ah = rated_Ah * kept ** (cycle / (plan.count - 1));
    first(1);
    rest();
    if (plan.pulses && plan.rest_s > 0 && plan.start !== 'discharge') {
      run(6, () => -0.47 * rated_Ah, 6);
      rest();
    }
    second(isStopped ? 0.5 : 1);
    if (!isStopped || plan.stop === 'then rest') run(plan.rest_s || (isStopped ? 600 : 0.4), () => 0, 4);
    if (!isStopped) cycles.push(ofCycle);
    ofCycle = none();
  }
  return { plan, rated_Ah, rows, cycles };
}
