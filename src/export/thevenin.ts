// A fitted model as a Python module for PyBaMM's Thevenin model.
import { ROOM_DEGC, type CircuitTable, type SavedModel } from '../core/circuit.js';
import { counted, formatPercent, formatQuantity, formatTemperature } from '../core/format.js';
import { largest, leastBy } from '../core/numbers.js';
import { VERSION } from '../core/package-info.js';
import { worstSocError } from './tables.js';
import { SIMULATED, toAscii } from './words.js';

const VALUES_A_LINE = 8;
/** A smaller difference between two curves comes from floating-point rounding. */
const NO_SOC_ERROR = 1e-9;

const degC = (table: CircuitTable): number => table.temperature_degC ?? ROOM_DEGC;

/** Escapes all but plain characters, so that the name can end neither the string nor the line. */
const pythonString = (text: string): string =>
  `"${text.replace(/[^\w .,()+=-]/gu, (character) => `\\U${character.codePointAt(0)!.toString(16).padStart(8, '0')}`)}"`;

function pythonList(values: number[]): string {
  let lines = '';
  for (let k = 0; k < values.length; k += VALUES_A_LINE)
    lines += `            ${values.slice(k, k + VALUES_A_LINE).join(', ')},\n`;
  return `[\n${lines}        ]`;
}

function pythonTable(table: CircuitTable): string {
  const entries = [
    `"degC": ${degC(table)}`,
    `"ocv_soc": ${pythonList(table.ocv.soc)}`,
    `"ocv_V": ${pythonList(table.ocv.ocv_V)}`,
    `"soc": ${pythonList(table.soc)}`,
    `"R0": ${pythonList(table.r0_ohm)}`,
    ...table.pairs.flatMap(({ r_ohm, tau_s }, k) => [
      `"R${k + 1}": ${pythonList(r_ohm)}`,
      `"tau${k + 1}": ${tau_s}`,
    ]),
  ];
  return `    {\n${entries.map((entry) => `        ${entry},\n`).join('')}    },\n`;
}

/** These functions must interpolate as `Circuit` does, or PyBaMM and the simulator will disagree. */
const FUNCTIONS = `def _interpolate(points, values, at):
    """Linear between the points, and level beyond them."""
    x = np.array([points[0] - 1000, *points, points[-1] + 1000], dtype=float)
    y = np.array([values[0], *values, values[-1]], dtype=float)
    return pybamm.Interpolant(x, y, at) if isinstance(at, pybamm.Symbol) else np.interp(at, x, y)


def _blend(degC, value_in):
    """Linear in temperature between the tables."""
    points = [table["degC"] for table in TABLES]
    shares = np.eye(len(TABLES))
    return sum(_interpolate(points, share, degC) * value_in(table) for share, table in zip(shares, TABLES))


def _resistance(key):
    """The whole resistance is blended by its logarithm, and this element's share of it linearly."""

    def resistance(degC, current, soc):
        def whole(table):
            ohms = np.sum([table[f"R{k}"] for k in range(PAIRS + 1)], axis=0)
            return _interpolate(table["soc"], ohms, soc)

        share = _blend(degC, lambda table: _interpolate(table["soc"], table[key], soc) / whole(table))
        return share * np.exp(_blend(degC, lambda table: np.log(whole(table))))

    return resistance


def _capacitance(pair):
    return lambda degC, current, soc: np.exp(
        _blend(degC, lambda table: np.log(table[f"tau{pair}"]))
    ) / _resistance(f"R{pair}")(degC, current, soc)


def get_model():
    return pybamm.equivalent_circuit.Thevenin(options={"number of rc elements": PAIRS})


def get_parameter_values(temperature_degC=TEMPERATURE_DEGC, initial_soc=0.999):
    """The cell, held at one temperature. PyBaMM cannot start at an SOC of exactly 0 or 1."""
    kelvin = temperature_degC + 273.15
    values = {
        "Cell capacity [A.h]": CAPACITY_AH,
        "Nominal cell capacity [A.h]": CAPACITY_AH,
        "Current function [A]": CAPACITY_AH,
        "Initial SoC": initial_soc,
        "Lower voltage cut-off [V]": MIN_V,
        "Upper voltage cut-off [V]": MAX_V,
        "Open-circuit voltage [V]": lambda soc: _blend(
            temperature_degC, lambda table: _interpolate(table["ocv_soc"], table["ocv_V"], soc)
        ),
        "R0 [Ohm]": _resistance("R0"),
        "Entropic change [V/K]": 0,
        "Initial temperature [K]": kelvin,
        "Ambient temperature [K]": kelvin,
        # Nothing thermal was fitted. These masses keep the temperature still: set your own to let the cell warm.
        "Cell thermal mass [J/K]": 1e12,
        "Jig thermal mass [J/K]": 1e12,
        "Cell-jig heat transfer coefficient [W/K]": 10,
        "Jig-air heat transfer coefficient [W/K]": 10,
    }
    for pair in range(1, PAIRS + 1):
        values[f"R{pair} [Ohm]"] = _resistance(f"R{pair}")
        values[f"C{pair} [F]"] = _capacitance(pair)
        values[f"Element-{pair} initial overpotential [V]"] = 0
    return pybamm.ParameterValues(values)
`;

export function theveninModule(model: SavedModel): { text: string; notes: string[] } {
  const { name, simulated, doubtful, validation, capacity_Ah, tables } = model;
  const room = leastBy(tables, (table) => Math.abs(degC(table) - ROOM_DEGC))!;
  // Every point of the model is exported, so the only error is that PyBaMM's OCV has no temperature.
  const socError = largest(tables.map((table) => worstSocError(room.ocv, table.ocv)));
  const notes = [
    `R0 and ${counted(room.pairs.length, 'RC pair')} at ${tables.map((table) => formatTemperature(degC(table))).join(', ')}. SOC is on the true axis.`,
    socError < NO_SOC_ERROR
      ? "The OCV is the model's own at every temperature."
      : `The OCV is that of ${formatTemperature(degC(room))} unless you name another temperature, and is within ${formatPercent(socError)} SOC of the model's at every temperature.`,
    validation
      ? `On its validation file the model is off by ${formatQuantity(validation.rmse_V, 'V', 3)} RMS.`
      : 'The model has not been validated.',
    ...(doubtful ? ['The model is doubtful, because it was fitted to a doubtful test.'] : []),
    ...(simulated ? [SIMULATED] : []),
  ];
  const text = `"""A cell for PyBaMM's Thevenin model. Made by cellpilot ${VERSION}.

${notes.map(toAscii).join('\n')}

    simulation = pybamm.Simulation(get_model(), parameter_values=get_parameter_values())
"""

import numpy as np
import pybamm

NAME = ${pythonString(name)}
CAPACITY_AH = ${capacity_Ah}
MIN_V = ${model.min_voltage_V}
MAX_V = ${model.max_voltage_V}
PAIRS = ${room.pairs.length}
TEMPERATURE_DEGC = ${degC(room)}
TABLES = [
${tables.map(pythonTable).join('')}]


${FUNCTIONS}`;
  return { text, notes };
}
