import { chooseModel, type EmulatorFactory, hasQuirk } from '../emulator.js';

const RATED_DEGC = { min: -75, max: 160 };

/** A chamber with no humidity sensor: a P300 leaves that field empty, and an SCP-220 leaves it out. */
export const espec: EmulatorFactory = ({ chamber, config, serial }) => {
  const [, model] = chooseModel(config, [
    ['P300', { rom: 'P3', controller: 'P-310', humidity: ',' }],
    ['SCP-220', { rom: 'JPC', controller: 'S2', humidity: '' }],
  ]);
  const busAddress = config.options?.bus_address;
  let limits_degC = { H: RATED_DEGC.max, L: RATED_DEGC.min };
  let stoppedMode = 'STANDBY';
  /** With `stale_setpoint`, the setpoint that a stopped chamber shows as in force. */
  let lastRun_degC = chamber.setpoint_degC;
  const inForce_degC = (): number =>
    chamber.running || !hasQuirk(config, 'stale_setpoint') ? chamber.setpoint_degC : lastRun_degC;
  const mode = (): string => (chamber.running ? 'CONSTANT' : stoppedMode);

  const queries = new Map<string, () => string>([
    ['ROM?', () => `${model.rom} ${serial}`],
    ['TYPE?', () => `T,${model.controller},${RATED_DEGC.max.toFixed(1)}`],
    ['MODE?', mode],
    ['CONSTANT SET?,TEMP', () => `${chamber.setpoint_degC.toFixed(1)},ON`],
    [
      'MON?',
      () => `${chamber.temperature_degC.toFixed(1)},${model.humidity}${mode()},${Number(chamber.alarm)}`,
    ],
    ['ALARM?', () => (chamber.alarm ? '1,7' : '0')],
    [
      'TEMP?',
      () =>
        [chamber.temperature_degC, inForce_degC(), limits_degC.H, limits_degC.L]
          .map((value) => value.toFixed(1))
          .join(','),
    ],
  ]);

  /** This and `obey` return the reason for a refusal. */
  function setTemperatures(parameters: string): string | undefined {
    const asked = { S: chamber.setpoint_degC, ...limits_degC };
    for (const parameter of parameters.split(' ')) {
      if (!/^[SHL]-?\d+(\.\d)?$/.test(parameter)) return 'PARA ERR';
      asked[parameter[0] as keyof typeof asked] = Number(parameter.slice(1));
    }
    const { S, H, L } = asked;
    if (L < RATED_DEGC.min || S < L || S > H || H > RATED_DEGC.max) return 'DATA OUT OF RANGE';
    chamber.setpoint_degC = S;
    limits_degC = { H, L };
    return undefined;
  }

  function obey(command: string): string | undefined {
    const [, name, parameters = ''] = /^(TEMP|MODE|POWER), ?(.*)$/.exec(command) ?? [];
    if (!name) return 'CMD ERR';
    if (name === 'TEMP') return setTemperatures(parameters);
    if (!(name === 'MODE' ? /^(CONSTANT|STANDBY|OFF)$/ : /^(ON|OFF)$/).test(parameters)) return 'PARA ERR';
    if (chamber.running) lastRun_degC = chamber.setpoint_degC;
    chamber.running = parameters === 'ON' || parameters === 'CONSTANT';
    stoppedMode = parameters === 'OFF' ? 'OFF' : 'STANDBY';
    return undefined;
  }

  return {
    link: { tcp_port: 57732, baud_rate: 9600 },
    handle(message) {
      const prefix = busAddress === undefined ? '' : `${Number(busAddress)},`;
      if (!message.startsWith(prefix)) return undefined;
      const command = message.slice(prefix.length);
      const data = queries.get(command)?.();
      if (data !== undefined) return `${data}\r\n`;
      const refusal = obey(command);
      return refusal ? `NA:${refusal}\r\n` : `OK:${message}\r\n`;
    },
  };
};
