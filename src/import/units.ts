export const QUANTITIES = ['time', 'voltage', 'current'] as const;
export type Quantity = (typeof QUANTITIES)[number];

export interface Unit {
  quantity: Quantity | 'temperature';
  symbol: string;
  /** A value times `scale`, plus `offset`, is in s, V, A or °C. */
  scale: number;
  offset: number;
}

const SPELLINGS: [Unit['quantity'], symbol: string, scale: number, others: string, offset?: number][] = [
  ['time', 'us', 1e-6, 'usec micros microsecond microseconds'],
  ['time', 'ms', 1e-3, 'msec millis millisecond milliseconds 毫秒'],
  ['time', 's', 1, 'sec secs second seconds ss ssxxx 秒'],
  ['time', 'min', 60, 'mins minute minutes 分 分钟'],
  ['time', 'h', 3600, 'hr hrs hour hours 小时'],
  ['time', 'd', 86_400, 'day days'],
  ['voltage', 'V', 1, 'volt volts vdc'],
  ['voltage', 'mV', 1e-3, 'mvolt mvolts millivolt millivolts'],
  ['voltage', 'uV', 1e-6, 'microvolt microvolts'],
  ['current', 'A', 1, 'amp amps ampere amperes adc'],
  ['current', 'mA', 1e-3, 'mamp mamps milliamp milliamps milliampere milliamperes'],
  ['current', 'uA', 1e-6, 'uamp uamps microamp microamps microampere microamperes'],
  ['current', 'nA', 1e-9, 'nanoamp nanoamps'],
  ['temperature', 'degC', 1, 'c celsius oc'],
  ['temperature', 'K', 1, 'kelvin', -273.15],
  ['temperature', 'degF', 5 / 9, 'f fahrenheit', -160 / 9],
];

const UNITS = new Map<string, Unit>(
  SPELLINGS.flatMap(([quantity, symbol, scale, others, offset = 0]) => {
    const unit = { quantity, symbol, scale, offset };
    return [symbol.toLowerCase(), ...others.split(' ')].map((spelling) => [spelling, unit] as const);
  }),
);

/** Lower case, with every micro sign as `u`, also one that a wrong code page has destroyed. */
export function plain(text: string): string {
  return text
    .normalize('NFKC')
    .toLowerCase()
    .replace(/â?μ|[?\ufffd](?=[av]\b)/g, 'u')
    .trim();
}

export function unitNamed(text: string): Unit | undefined {
  return UNITS.get(plain(text).replace(/ vs\b.*|[\s°º?\ufffdâø.]/g, ''));
}

export function unitsOf(quantity: Quantity): Unit[] {
  return [...new Set(UNITS.values())].filter((unit) => unit.quantity === quantity);
}

/** `--time-unit us|ms|s|min|h|d` */
export function unitFlag(quantity: Quantity): string {
  const symbols = unitsOf(quantity).map((unit) => unit.symbol);
  return `--${quantity}-unit ${symbols.join('|')}`;
}
