import type { EmulatorFactory } from './emulator.js';
import { type Commands, fixed, flagSetting, numberSetting, query } from './scpi/commands.js';
import { scpiEmulator } from './scpi/interpreter.js';

export interface SimpleSupply {
  /** The reply to `*IDN?`. */
  identity(serial: string): string;
  max_voltage_V: number;
  max_current_A: number;
  /** The decimal places of settings and readings. 3 if left out. */
  decimals?: number;
  /** Replies to the output query. `0` and `1` if left out. */
  output_replies?: readonly [off: string, on: string];
  tcp_port?: number;
  /** As the manual prints them, without the question mark: `[:SOURce]:VOLTage[:LEVel]`. */
  headers: {
    voltage: string;
    current: string;
    output: string;
    measure_voltage: string;
    measure_current: string;
    /** The level of an over-voltage trip that is always armed. */
    over_voltage?: string;
  };
}

/** A strict emulator of a SCPI supply with one output. It also has `:SYSTem:ERRor?` and the common commands. */
export function supplyEmulator(supply: SimpleSupply): EmulatorFactory {
  const { headers, decimals = 3 } = supply;
  const format = fixed(decimals);
  const upTo = (max: number) => ({ max, step: 10 ** -decimals, format });
  return (context) =>
    scpiEmulator({
      identity: supply.identity(context.serial),
      link: { tcp_port: supply.tcp_port },
      powerOn() {
        const output = context.output(1).reset();
        const commands: Commands = {
          [headers.voltage]: numberSetting(output, 'voltage_V', upTo(supply.max_voltage_V)),
          [headers.current]: numberSetting(output, 'current_A', upTo(supply.max_current_A)),
          [headers.output]: flagSetting(output, 'on', supply.output_replies),
          [headers.measure_voltage]: query(() => format(output.measure().voltage_V)),
          [headers.measure_current]: query(() => format(output.measure().current_A)),
        };
        if (headers.over_voltage) {
          output.over_voltage_V = 1.1 * supply.max_voltage_V;
          commands[headers.over_voltage] = numberSetting(
            output,
            'over_voltage_V',
            upTo(output.over_voltage_V),
          );
        }
        return commands;
      },
    });
}
