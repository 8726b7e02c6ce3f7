import { jsonSchemas } from './json-schema.js';

const TEST = `# yaml-language-server: $schema=.cellpilot/test.schema.json
# What to do to the cell. Every quantity carries its unit.
#   cellpilot check test.yaml            shows the limits, the steps and how long they take
#   cellpilot run test.yaml --dry-run    runs it on a simulated cell

# These figures are an example. Before you connect a cell, replace them all from its data sheet.
cell:
  name: my-cell
  capacity: 2.5 Ah # rated; this defines 1C
  min_voltage: 3.0 V # where a discharge ends
  max_voltage: 4.2 V # where a charge ends
  resistance: 50 mOhm

# Crossing a limit ends the run. Those left out follow from the cell, and "check" prints them.
limits:
  # min_voltage: 2.85 V
  # max_voltage: 4.25 V
  # max_charge_current: 1.1C
  # max_discharge_current: 1.1C
  # max_temperature: 60 degC # needs a chamber or a thermometer

procedure:
  # Fills the cell, then empties and refills it slowly. The OCV lies midway between the two curves.
  - ocv_test:
      rate: C/24
      end_holds: C/100 # holds the voltage at full and at empty, to find the true ends of the curve
      precharge_current: C/2
      # temperature: 25 degC # needs a chamber

  # Steps can be sentences, too:
  # - repeat:
  #     times: 3
  #     steps:
  #       - Discharge at C/2 until 3.0 V
  #       - Charge at C/2 until 4.2 V
  #       - Hold at 4.2 V until C/20
  #       - Rest for 30 minutes
`;

const BENCH = `# yaml-language-server: $schema=.cellpilot/bench.schema.json
# Your instruments, and how they are wired. The addresses below are this computer's: put your own.
#   cellpilot drivers                               lists the drivers and their models
#   cellpilot identify ADDRESS                      prints an instrument's line for this file
#   cellpilot check test.yaml --bench bench.yaml    reaches each instrument and reads the cell

instruments:
  # An address is tcp://HOST:PORT, a VISA resource, or a serial port such as /dev/ttyUSB0 or COM3.
  smu: { driver: keithley-2450, model: '2460', address: tcp://127.0.0.1:5030 }
  # psu: { driver: rigol-dp800, address: tcp://127.0.0.1:5555 }
  # load: { driver: siglent-sdl1000x, address: tcp://127.0.0.1:5026 }
  # oven: { driver: watlow-f4t, address: tcp://127.0.0.1:5025 }

# A channel holds one cell. Its source charges and its sink discharges.
channels:
  ch1:
    source: smu # or psu/1, which is output 1 of the supply
    sink: smu # or load
    # chamber: oven

# To be told when a run ends or fails, put a webhook's URL in this environment variable.
# alerts:
#   webhook: { env: CELLPILOT_WEBHOOK }
#   format: slack # or teams, ntfy, json
`;

/** What `init` writes, by path. The schemas are copies, so that the folder works on any computer. */
export function starterFiles(): Record<string, string> {
  const schemas = jsonSchemas();
  return {
    'test.yaml': TEST,
    'bench.yaml': BENCH,
    '.cellpilot/test.schema.json': schemas.test,
    '.cellpilot/bench.schema.json': schemas.bench,
  };
}
