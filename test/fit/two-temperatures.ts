import type { SavedModel } from '../../src/core/circuit.js';
import { evenSoc } from '../../src/core/numbers.js';
import { referenceOcv_V } from '../../src/core/reference-curve.js';

const table = (temperature_degC: number, factor: number) => ({
  temperature_degC,
  ocv: {
    soc: evenSoc(101),
    ocv_V: evenSoc(101).map((soc) => referenceOcv_V(soc) - 0.02 * factor * soc * (1 - soc)),
  },
  soc: [0.1, 0.5, 0.9],
  r0_ohm: [0.3, 0.2, 0.22].map((ohm) => ohm * factor),
  pairs: [
    { tau_s: 3 * factor, r_ohm: [0.12, 0.05, 0.08].map((ohm) => ohm * factor ** 2) },
    { tau_s: 40, r_ohm: [0.25, 0.15, 0.1] },
  ],
});

/** A model in which every value depends on SOC or on temperature. */
export const TWO_TEMPERATURES: SavedModel = {
  name: 'cell',
  simulated: false,
  doubtful: false,
  capacity_Ah: 0.3,
  min_voltage_V: 2.886,
  max_voltage_V: 4.1917,
  tables: [table(0, 2), table(40, 1)],
  validation: null,
};
