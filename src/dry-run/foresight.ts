import type { Simulator } from '../../simulator/simulator.js';
import type { Foresight } from '../bench/rig.js';
import type { Simulation } from '../core/simulation.js';

/** After a fault begins or ends, nothing is left out for this long, so that whatever watches for it gets its turn. */
const AFTER_FAULT_S = 120;

/** Lets a fast dry run see what its readings cannot foretell: a scripted fault, a knee, a chamber on the move. */
export function foresightOf(simulator: Simulator, simulation: Simulation): Foresight {
  const { faults, voltage_noise_V, instrument_errors = 'none' } = simulation;
  const hasNoise = voltage_noise_V > 0 || instrument_errors !== 'none';
  const moments_s = faults
    .flatMap(({ at_s, duration_s = 0 }) => [at_s, at_s + duration_s])
    .sort((a, b) => a - b);

  function faultless_s(): number {
    const now_s = simulator.now_s();
    if (simulator.hasLastingFault) return 0;
    const next_s = moments_s.find((moment_s) => moment_s + AFTER_FAULT_S > now_s) ?? Infinity;
    return Math.max(0, next_s - now_s);
  }

  return {
    cellSteady_s: (channel, room, most_s, poll_s) =>
      simulator.cellSteady_s(channel, room, Math.min(most_s, faultless_s()), poll_s),
    noteLeftOut(channel, polls) {
      if (hasNoise) simulator.discardReadings(channel, polls);
    },
    chamberSteady_s: (chamber) => (simulator.isChamberSteady(chamber) ? faultless_s() : 0),
  };
}
