import type { InstrumentConfig } from '../src/core/bench.js';
import { InstrumentError, Refusal } from '../src/core/errors.js';
import type { Driver, DriverContext, Identity, Instrument } from '../src/core/instrument.js';
import { quote } from '../src/transport/scpi-wire.js';
import { ScpiClient, type ScpiDialect } from '../src/transport/scpi.js';

type Roles = Omit<Instrument, 'identity'>;

/** A family of instruments that answer `*IDN?` with maker, model and serial number. */
export interface ScpiFamily<Model> extends Omit<Driver, 'models' | 'modelOf' | 'connect'> {
  /** Matches the first field of the identity. */
  maker: RegExp;
  /** By the name in the identity's second field, the commonest first. */
  models: readonly (Model & { name: string })[];
  dialect?: ScpiDialect;
  /** Builds the roles of an instrument that has been identified. It changes no output. */
  open(scpi: ScpiClient, model: Model, context: DriverContext): Roles | Promise<Roles>;
}

/** A driver that identifies the instrument, and refuses another family or a model other than the one named. */
export function scpiDriver<Model>(family: ScpiFamily<Model>): Driver {
  const { name, description, roles, link, options, maker, models, dialect } = family;
  const find = (identity: string): (typeof models)[number] | undefined => {
    const [made = '', model = ''] = fieldsOf(identity);
    // Keithley writes MODEL before the name, and EA may write the height of the case after it.
    const named = model.toUpperCase().replace(/^MODEL | \dU$/g, '');
    return maker.test(made) ? models.find((known) => known.name.toUpperCase() === named) : undefined;
  };
  const driver: Driver = {
    name,
    description,
    roles,
    link,
    options,
    models: models.map((model) => model.name),
    checkConfig: (config) => family.checkConfig?.(config),
    modelOf: (identity) => find(identity)?.name,
    async connect(link, context) {
      family.checkConfig?.(context.config);
      const scpi = ScpiClient.over(link, context, dialect);
      const text = await scpi.identify();
      const identity = identityOf(driver, context.config, text, fieldsOf(text)[2] ?? '');
      await context.identified?.(identity);
      return { identity, ...(await family.open(scpi, find(text)!, context)) };
    },
  };
  return driver;
}

function fieldsOf(identity: string): string[] {
  return identity.split(',').map((field) => field.trim());
}

export function identityOf(driver: Driver, config: InstrumentConfig, text: string, serial: string): Identity {
  const model = driver.modelOf?.(text);
  if (model === undefined) {
    throw new InstrumentError(
      `${config.name} says that it is ${quote(text)}, but ${driver.name} drives only ` +
        `${driver.models.join(', ')}. Check its address and driver in the bench file.`,
    );
  }
  if (config.model !== undefined && config.model.toUpperCase() !== model.toUpperCase()) {
    throw new InstrumentError(
      `${config.name} is a ${model}, but the bench file says ${config.model}. Check its address and model.`,
    );
  }
  return { model, serial, text };
}

/** Sense wires are used wherever the model has terminals for them, unless the bench file says otherwise. */
export function usesSense(config: InstrumentConfig, hasTerminals: boolean): boolean {
  if (config.remote_sense && !hasTerminals) {
    throw new Refusal(`Instrument ${config.name}: this model has no sense terminals. Remove remote_sense.`);
  }
  return config.remote_sense ?? hasTerminals;
}

/** What `choices` holds for the bench file's value of an option, so that the user's text is never sent. */
export function chosen<T>(config: InstrumentConfig, key: string, choices: Record<string, T>): T | undefined {
  const value = config.options?.[key];
  if (value === undefined) return undefined;
  const name = String(value).toLowerCase();
  if (Object.hasOwn(choices, name)) return choices[name];
  throw new Refusal(
    `Instrument ${config.name}: option ${key} cannot be ${quote(String(value))}. ` +
      `Write one of ${Object.keys(choices).join(', ')}.`,
  );
}
