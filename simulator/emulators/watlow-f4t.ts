import { chooseModel, type EmulatorFactory } from '../emulator.js';

const LIMITS_DEGC = { min: -73, max: 175 };
const DECIMAL = /^-?\d+(\.\d+)?$/;

/**
 * Long forms only, one command to a line, and no error queue: anything else is met with silence.
 * With the bench's `fahrenheit_only` option it is early firmware, which has no unit or error command.
 */
export const watlowF4t: EmulatorFactory = (context) => {
  const { chamber, config } = context;
  chooseModel(config, [['F4T', undefined]]);
  const early = config.options?.fahrenheit_only === true;
  const powerOutput = Number(config.options?.event_output ?? 1);
  const outputs = new Set<number>();
  const ramp = { action: 'OFF', scale: 'MINUTES', rate_K: 1 };
  let fahrenheit = early || config.emulation?.fahrenheit === true;
  let target_degC = chamber.setpoint_degC;
  let updated_s = context.now_s();
  // With no event output wired to it, the chamber runs whenever it has power.
  chamber.running ||= Number.isNaN(powerOutput);

  const show = (degC: number): string => (fahrenheit ? (degC * 9) / 5 + 32 : degC).toFixed(2);

  function moveSetpoint(): void {
    const ramping = ramp.action === 'SETPOINT' || ramp.action === 'BOTH';
    const elapsed = (context.now_s() - updated_s) / (ramp.scale === 'MINUTES' ? 60 : 3600);
    const reach_K = ramping ? ramp.rate_K * elapsed : Infinity;
    updated_s = context.now_s();
    const gap_K = target_degC - chamber.setpoint_degC;
    if (gap_K === 0) return;
    chamber.setpoint_degC =
      Math.abs(gap_K) <= reach_K ? target_degC : chamber.setpoint_degC + Math.sign(gap_K) * reach_K;
  }

  function answer(header: string): string | undefined {
    switch (header) {
      case 'SOURCE:CLOOP1:PVALUE':
        return show(chamber.temperature_degC);
      case 'SOURCE:CLOOP1:ERROR':
        return early ? undefined : chamber.alarm ? 'ERROR' : 'NONE';
      case 'SOURCE:CLOOP1:SPOINT':
        return show(chamber.setpoint_degC);
      case 'UNIT:TEMPERATURE':
        return early ? undefined : fahrenheit ? 'F' : 'C';
      case '*IDN':
        return `"Watlow Electric","F4T1L2EAA2E1017",${context.serial},"${early ? '3.01' : '4.08'}"`;
    }
    const output = outputIn(header);
    if (!output) return undefined;
    return (output === powerOutput ? chamber.running : outputs.has(output)) ? 'ON' : 'OFF';
  }

  function obey(header: string, value: string): void {
    const number = DECIMAL.test(value) ? Number(value) : NaN;
    const output = outputIn(header);
    if (header === 'SOURCE:CLOOP1:SPOINT') {
      const asked_degC = fahrenheit ? ((number - 32) * 5) / 9 : number;
      if (asked_degC >= LIMITS_DEGC.min && asked_degC <= LIMITS_DEGC.max) target_degC = asked_degC;
    } else if (header === 'UNIT:TEMPERATURE' && !early && /^[CF]$/.test(value)) {
      fahrenheit = value === 'F';
    } else if (header === 'SOURCE:CLOOP1:RACTION' && /^(OFF|STARTUP|SETPOINT|BOTH)$/.test(value)) {
      ramp.action = value;
    } else if (header === 'SOURCE:CLOOP1:RSCALE' && /^(MINUTES|HOURS)$/.test(value)) {
      ramp.scale = value;
    } else if (header === 'SOURCE:CLOOP1:RRATE' && number > 0) {
      ramp.rate_K = fahrenheit ? (number * 5) / 9 : number;
    } else if (output && /^(ON|OFF)$/.test(value)) {
      outputs[value === 'ON' ? 'add' : 'delete'](output);
      if (output === powerOutput) chamber.running = value === 'ON';
    }
    moveSetpoint();
  }

  return {
    link: { tcp_port: 5025 },
    handle(message) {
      moveSetpoint();
      const [, header = '', value] = /^:?([^ ?]+)(?:\?| +(\S+))$/.exec(message.trim().toUpperCase()) ?? [];
      if (value !== undefined) return void obey(header, value);
      const reply = answer(header);
      return reply && `${reply}\n`;
    },
  };
};

function outputIn(header: string): number {
  return Number(/^OUTPUT([1-7]):STATE$/.exec(header)?.[1] ?? 0);
}
