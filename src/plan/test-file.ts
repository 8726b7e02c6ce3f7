import type { z } from 'zod';
import type { Bench } from '../core/bench.js';
import { Refusal } from '../core/errors.js';
import { allNodes, type Cell, type Limits, type OwnFigures, type Test } from '../core/test-plan.js';
import { Input, isSection, plainJson } from './input.js';
import { readProcedure } from './procedure.js';
import { ProfileFiles } from './profile.js';
import { parseQuantity, rounded } from './quantity.js';
import { readSimulation } from './simulation.js';
import { stepList } from './step-schema.js';
import {
  capacityField,
  FASTEST_POLL,
  mass,
  ownFigures,
  type TestDocument,
  testSchema,
} from './test-schema.js';
import { quote, suggest } from './wording.js';

export { checkFaultTargets } from './simulation.js';
export type { StepDocument } from './step-schema.js';
export type { TestDocument };

const LONGEST_CELL_NAME = 60;
const MOST_STEPS_OF_ALL_CELLS = 100_000;

/** Reads a test file, or throws a `Refusal` that names the line and the likely fix. */
export function loadTest(path: string): Test {
  return readTest(Input.ofFile(path));
}

/**
 * A test file for one cell, whose figures are given apart from the file as they would be under `channels`.
 * The file's own for `channel` fill in the rest. With `within`, the file may name no file outside that folder.
 */
export function loadTestWith(
  path: string,
  figures: z.input<typeof ownFigures>,
  { channel, within }: { channel?: string; within?: string } = {},
): Test {
  const own = Input.ofObject(figures, 'The cell', '.');
  own.parse(ownFigures);
  const input = checkedAsTest(Input.ofFile(path, within));
  if (channel === undefined) return readForCell(input, new ProfileFiles(), own);
  const channels = input.at('channels');
  const listed = Object.keys(channels.value ?? {});
  // A file for one cell can be run on any channel.
  const entry = channels.at(listed.length === 1 ? listed[0]! : channel);
  const hasFigures = listed.some((each) => isSection(channels.at(each).value));
  if (hasFigures && entry.value === undefined && figures.capacity === undefined)
    channels.refuse(
      `there are figures for ${listed.join(', ')}, but none for ${channel}. Enter this cell's.`,
    );
  return readForCell(input, new ProfileFiles(), entry, own);
}

/** Checks a test that is written as an object. Paths in it are relative to `baseFolder`. */
export function buildTest(document: TestDocument, baseFolder = process.cwd()): Test {
  return readTest(Input.ofObject(document, 'test', baseFolder));
}

/** Which cell is on which channel of this bench. */
export function cellsOf(test: Test, bench: Bench): { channel: string; name: string }[] {
  const known = Object.keys(bench.channels);
  if (!test.channels && known.length > 1) {
    throw new Refusal(
      `${test.source}: the bench has ${known.length} channels, so say which hold a cell. ` +
        `Give --channel ${known[0]}, or add a line such as "channels: { ${known[0]}: ${test.cell.name} }".`,
    );
  }
  return Object.entries(test.channels ?? { [known[0]!]: test.cell.name }).map(([channel, name]) => {
    if (known.includes(channel)) return { channel, name };
    throw new Refusal(
      `${test.source}: channels: the bench has no ${quote(channel)}. ${suggest(channel, known)}`,
    );
  });
}

function checkedAsTest(input: Input): Input {
  if (isSection(input.value) && 'instruments' in input.value && !('cell' in input.value)) {
    input.refuse('this looks like a bench file. Name the test file first, and the bench after --bench.');
  }
  // Any capacity and mass will do to check the keys. The real ones then give C-rates and mA/g their size.
  input.parse(testSchema(1, stepList, 1));
  return input;
}

function readTest(input: Input): Test {
  const channels = checkedAsTest(input).at('channels');
  const profiles = new ProfileFiles();
  const entries = Object.keys(channels.value ?? {}).map(
    (channel) => [channel, channels.at(channel)] as const,
  );
  const names = channels.value ? readCellNames(channels) : undefined;
  if (!entries.some(([, entry]) => isSection(entry.value)))
    return { ...readForCell(input, profiles), ...(names && { channels: names }) };

  const tests: Test[] = [];
  for (const [, entry] of entries) {
    tests.push(readForCell(input, profiles, entry));
    if (entries.length * allNodes(tests[0]!.procedure).length > MOST_STEPS_OF_ALL_CELLS)
      channels.refuse(
        `cells with their own figures are over the limit of ${MOST_STEPS_OF_ALL_CELLS} steps in all.`,
      );
  }
  const own_figures = Object.fromEntries(
    tests.map(({ cell, limits, procedure, simulation, metadata }, index): [string, OwnFigures] => [
      entries[index]![0],
      plainJson({ cell, limits, procedure, simulation, metadata }),
    ]),
  );
  // A check with no bench looks at one cell only, so the test takes the first cell's figures.
  const test = { ...tests[0]!, channels: names, own_figures };
  delete test.metadata;
  return test;
}

/** `own` hold the figures that take the place of those under `cell`. The last one wins. */
function readForCell(input: Input, profiles: ProfileFiles, ...own: Input[]): Test {
  const figure = (key: string): Input =>
    own.map((each) => each.at(key)).findLast(({ value }) => value !== undefined) ?? input.at('cell', key);
  const mass_g = figure('active_mass').value === undefined ? undefined : figure('active_mass').parse(mass);
  const capacity_Ah = figure('capacity').parse(capacityField(mass_g));
  const file = input.parse(testSchema(capacity_Ah, stepList, mass_g));
  const cell: Cell = {
    name: file.cell.name === undefined ? 'cell' : input.at('cell', 'name').text,
    capacity_Ah,
    min_voltage_V: file.cell.min_voltage,
    max_voltage_V: file.cell.max_voltage,
    resistance_ohm: file.cell.resistance,
    initial_voltage_V: file.cell.initial_voltage,
    active_mass_g: mass_g,
  };
  if (cell.min_voltage_V >= cell.max_voltage_V) {
    input
      .at('cell', 'min_voltage')
      .refuse(`${cell.min_voltage_V} V must be below max_voltage, ${cell.max_voltage_V} V.`);
  }
  const written = plainJson<Partial<Limits>>({
    min_voltage_V: file.limits?.min_voltage,
    max_voltage_V: file.limits?.max_voltage,
    max_charge_current_A: file.limits?.max_charge_current,
    max_discharge_current_A: file.limits?.max_discharge_current,
    max_temperature_degC: file.limits?.max_temperature,
    max_charge_temperature_degC: file.limits?.max_charge_temperature,
    min_charge_temperature_degC: file.limits?.min_charge_temperature,
    max_cold_charge_current_A: file.limits?.max_cold_charge_current,
    max_net_charge_Ah: file.limits?.max_net_charge,
  });
  const limits = { ...defaultLimits(cell), ...written };
  checkLimits(input.at('limits'), limits, cell);
  // A row comes from a poll, so no period can be shorter than the poll's.
  let poll_s = file.poll ?? 1;
  const onPeriod = (place: Input, period_s = Infinity): void => {
    if (period_s >= poll_s) return;
    if (period_s < parseQuantity(FASTEST_POLL, 'duration'))
      place.refuse(`a period must be at least ${FASTEST_POLL}.`);
    if (file.poll)
      place.refuse(
        `a period of ${period_s} s is shorter than the poll of ${poll_s} s. Shorten "poll", or leave it out.`,
      );
    poll_s = period_s;
  };
  onPeriod(input.at('record', 'period'), file.record?.period);
  const procedure = readProcedure(input.at('procedure'), { cell, limits, profiles, onPeriod });
  const test = plainJson<Test>({
    source: input.source,
    cell,
    limits,
    written_limits: Object.keys(written) as (keyof Limits)[],
    poll_s,
    record: {
      period_s: file.record?.period ?? 10,
      voltage_change_V: file.record?.voltage_change,
      current_change_A: file.record?.current_change,
    },
    metadata: readMetadata(input, ...own),
    final_temperature_degC: file.final_temperature,
    procedure,
    simulation: readSimulation(input.at('simulation'), cell),
  });
  return Object.keys(profiles.tables).length > 0 ? { ...test, profiles: profiles.tables } : test;
}

/** Values are kept as they were typed. A cell's own metadata overrides the test's. */
function readMetadata(...owners: Input[]): Test['metadata'] {
  const notes = new Map<string, string>();
  for (const owner of owners) {
    const inherited = [...notes.keys()];
    for (const [key, value] of Object.entries(owner.at('metadata').value ?? {})) {
      const note = owner.at('metadata', key);
      // Otherwise the cell would keep the test's value beside its own.
      const twin = inherited.find((other) => other.toLowerCase() === key.toLowerCase());
      if (twin !== undefined && !inherited.includes(key))
        note.refuse(
          `the test file has ${quote(twin)}. Spell it the same to replace it, or choose another name.`,
        );
      notes.set(key, value === null ? '' : note.text);
    }
  }
  return notes.size > 0 ? Object.fromEntries(notes) : undefined;
}

function defaultLimits({ min_voltage_V, max_voltage_V, capacity_Ah }: Cell): Limits {
  return {
    min_voltage_V: rounded(Math.max(min_voltage_V - 0.15, min_voltage_V / 2)),
    max_voltage_V: rounded(max_voltage_V + 0.05),
    max_charge_current_A: rounded(1.1 * capacity_Ah),
    max_discharge_current_A: rounded(1.1 * capacity_Ah),
    max_temperature_degC: 60,
    max_charge_temperature_degC: 45,
    min_charge_temperature_degC: 0,
    max_cold_charge_current_A: 0,
  };
}

function checkLimits(input: Input, limits: Limits, cell: Cell): void {
  const defaults = defaultLimits(cell);
  const noRoom = (key: 'min_voltage' | 'max_voltage', side: string): never =>
    input
      .at(key)
      .refuse(
        `${limits[`${key}_V`]} V must be ${side} the cell's ${key} of ${cell[`${key}_V`]} V, ` +
          `or a normal step would cross it. Left out, it is ${defaults[`${key}_V`]} V.`,
      );
  if (limits.min_voltage_V >= cell.min_voltage_V) noRoom('min_voltage', 'below');
  if (limits.max_voltage_V <= cell.max_voltage_V) noRoom('max_voltage', 'above');
  // Catches a slipped decimal point, which would leave the cell with no real limit.
  if (limits.max_voltage_V > Math.max(2 * cell.max_voltage_V, defaults.max_voltage_V)) {
    input
      .at('max_voltage')
      .refuse(
        `${limits.max_voltage_V} V is over twice the cell's ${cell.max_voltage_V} V, so it would protect nothing. Left out, it is ${defaults.max_voltage_V} V.`,
      );
  }
  for (const key of ['max_charge_temperature', 'max_temperature'] as const) {
    const [coldest_degC, warmest_degC] = [limits.min_charge_temperature_degC, limits[`${key}_degC`]];
    if (coldest_degC >= warmest_degC) {
      input.refuse(
        `min_charge_temperature, ${coldest_degC} degC, must be below ${key}, ${warmest_degC} degC.`,
      );
    }
  }
  if (limits.max_cold_charge_current_A > limits.max_charge_current_A) {
    input
      .at('max_cold_charge_current')
      .refuse(`this must not be above max_charge_current, ${limits.max_charge_current_A} A.`);
  }
}

function readCellNames(input: Input): Record<string, string> {
  const channelOf = new Map<string, string>();
  const entries = Object.keys(input.value as object).map((channel): [string, string] => {
    const entry = input.at(channel);
    const name = (isSection(entry.value) ? entry.at('name') : entry).text;
    if (name.length > LONGEST_CELL_NAME)
      input.at(channel).refuse(`a cell's name is over the limit of ${LONGEST_CELL_NAME} characters.`);
    // Each cell gets a folder. Its name has no punctuation, and Windows and macOS do not tell A01 from a01.
    const folded = name
      .replace(/[^\p{L}\p{N}+-]+/gu, '_')
      .replace(/^[_+-]+|_$/g, '')
      .toLowerCase();
    const other = channelOf.get(folded);
    if (other !== undefined) {
      input
        .at(channel)
        .refuse(
          `${quote(name)} could share its folder with the cell on channel ${quote(other)}. Make them differ by a letter or a digit.`,
        );
    }
    channelOf.set(folded, channel);
    return [channel, name];
  });
  return Object.fromEntries(entries);
}
