import { labelOf } from '../analysis/cell-figures.js';
import { markOf } from '../analysis/doubts.js';
import type { GittResult, HppcPoint, HppcPulse, HppcResult, ResistanceResult } from '../analysis/result.js';
import { formatDuration, formatQuantity } from '../core/format.js';
import { groupBy } from '../core/numbers.js';
import type { Figure, Line } from './figure.js';
import { html, type Content } from './html.js';
import {
  CHARGE,
  DISCHARGE,
  figure,
  line,
  MILLI,
  milliohms,
  OCV,
  overSoc,
  SOC,
  spread,
  VOLTAGE,
} from './lines.js';
import { fixed, folded, measured, MISSING, plot, section, sideBySide, table } from './parts.js';
import { rowsText, temperatureText } from './words.js';

const MAX_PULSE_PLOTS = 4;
const MAX_TESTS = 8;
const MAX_CURRENTS = 6;
const DOTS = { style: 'line-and-dots' } as const;

export function pulseSection(pulses: ResistanceResult[]): Content {
  if (pulses.length === 0) return undefined;
  const numbered = pulses.map((pulse, index) => ({ ...pulse, number: index + 1 }));
  const trend = line(
    { label: 'R0', colour: 'main', style: 'dots' },
    numbered.map(({ number }) => number),
    numbered.map(({ r0_ohm }) => r0_ohm),
    MILLI,
  );
  const few = pulses.length <= MAX_PULSE_PLOTS;
  const list = table(
    numbered,
    [
      {
        head: 'Pulse',
        cell: (pulse) =>
          `${pulse.number}${pulse.profile ? ` (${pulse.profile})` : ''}${labelOf(pulse)}${markOf(pulse)}`,
        text: true,
      },
      { head: 'Test time', cell: (pulse) => formatDuration(pulse.start_s) },
      { head: 'Temperature', cell: (pulse) => temperatureText(pulse.temperature_degC) },
      { head: 'From', cell: (pulse) => measured(pulse.from_current_A, 'A', 3) },
      { head: 'Current', cell: (pulse) => measured(pulse.current_A, 'A', 3) },
      { head: 'Length', cell: (pulse) => formatDuration(pulse.pulse_s) },
      { head: 'R0 / mΩ', cell: (pulse) => fixed(pulse.r0_ohm, 2, 1000) },
      { head: 'Noise, 1σ / mΩ', cell: (pulse) => fixed(pulse.r0_sigma_ohm, 2, 1000) },
      { head: 'EMF / V', cell: (pulse) => fixed(pulse.emf_V, 4) },
    ],
    60,
  );
  return section(
    'Resistance pulses',
    few && list,
    !few &&
      plot(
        'Resistance of each pulse',
        figure({ name: 'Pulse', unit: '', decimals: 0 }, milliohms('R0'), [trend], 200),
      ),
    sideBySide(
      spread(numbered, MAX_PULSE_PLOTS).map((pulse) => plot(`Pulse ${pulse.number}`, pulseFigure(pulse))),
    ),
    !few && folded('A table of the pulses', list),
  );
}

function pulseFigure({ samples, r0_ohm, emf_V }: ResistanceResult): Figure {
  const { voltage_V, current_A } = samples;
  const [unit, scale] = (samples.time_s.at(-1) ?? 0) < 1 ? ['ms', 1000] : ['s', 1];
  const times = samples.time_s.map((time_s) => time_s * scale);
  const fitted_V = current_A.map((current) => emf_V + current * r0_ohm);
  return {
    x: { name: 'Time in the pulse', unit, decimals: 3 },
    panels: [
      {
        y: VOLTAGE,
        height_px: 150,
        lines: [
          line({ label: 'Fit: EMF + i·R0', colour: 'ink', style: 'dashed' }, times, fitted_V),
          line({ label: 'Measured', colour: 'main', style: 'dots' }, times, voltage_V),
        ],
      },
      {
        y: { name: 'Current', unit: 'A', decimals: 4 },
        height_px: 80,
        lines: [line({ label: 'Current', colour: 'ink', ...DOTS }, times, current_A, { yDecimals: 7 })],
      },
    ],
  };
}

function sectionsOf<Test extends GittResult | HppcResult>(
  name: string,
  tests: Test[],
  content: (test: Test) => Content,
): Content {
  return spread(tests, MAX_TESTS).map((test) => {
    const place = tests.length > 1 && `${tests.indexOf(test) + 1} of ${tests.length}`;
    const temperature = temperatureText(test.temperature_degC);
    return section(
      [name, place, temperature && `at ${temperature}`].filter(Boolean).join(' ') +
        labelOf(test) +
        markOf(test),
      html`<p class="note">
        ${rowsText(test)}. State of charge is counted against ${formatQuantity(test.capacity_Ah, 'Ah')}.
      </p>`,
      content(test),
    );
  });
}

export function gittSections(tests: GittResult[]): Content {
  return sectionsOf('GITT', tests, ({ points }) => {
    const lines = Object.entries({ discharge: DISCHARGE, charge: CHARGE }).flatMap(([direction, look]) => {
      const rests = points.filter((point) => point.direction === direction);
      const [soc, ocv_V] = [rests.map((rest) => rest.soc), rests.map((rest) => rest.ocv_V)];
      return rests.length > 0 ? [overSoc({ ...look, ...DOTS }, soc, ocv_V, { points: 300 })] : [];
    });
    return plot('Voltage at the end of each rest', figure(SOC, OCV, lines, 300));
  });
}

/** A line for each direction. Where each SOC has several pairs of pulses, a line for each pair's current too. */
function pulseLines(
  points: HppcPoint[],
  valueOf: (pulse: HppcPulse) => number | null | undefined,
  yScale = 1,
): Line[] {
  const whole = (pulse: HppcPulse | null): pulse is HppcPulse => !!pulse && !pulse.ended_early;
  const lines = (['discharge', 'charge'] as const).map((side) => {
    const pulsed = points.filter((point) => whole(point[side]));
    const currentOf = (point: HppcPoint): string => formatQuantity(Math.abs(point[side]!.current_A), 'A', 2);
    const byCurrent = groupBy(pulsed, currentOf);
    const several = byCurrent.length > 1 && byCurrent.length <= MAX_CURRENTS;
    const look = side === 'charge' ? CHARGE : DISCHARGE;
    return (several ? byCurrent : [pulsed]).map((group, colour) =>
      overSoc(
        several
          ? {
              label: `${look.label}, ${currentOf(group[0]!)}`,
              colour,
              style: side === 'charge' ? 'dashed' : 'line-and-dots',
            }
          : { ...look, ...DOTS },
        group.map(({ soc }) => soc),
        group.map((point) => valueOf(point[side]!) ?? null),
        { yScale },
      ),
    );
  });
  return lines.flat().filter(({ y }) => y.some((value) => value !== null));
}

export function hppcSections(tests: HppcResult[]): Content {
  return sectionsOf('HPPC', tests, ({ points }) => {
    const soc = points.map((point) => point.soc);
    const atEnd = pulseLines(points, (pulse) => pulse.r_end_ohm, 1000);
    // With several currents, the starts would crowd the plot. The table has them.
    const atStart = atEnd.length > 2 ? [] : pulseLines(points, (pulse) => pulse.r_first_ohm, 1000);
    const resistances = [
      ...atEnd.map((each) => ({ ...each, label: atStart.length > 0 ? `${each.label}, end` : each.label })),
      ...atStart.map((each) => ({ ...each, label: `${each.label}, start`, style: 'dashed' as const })),
    ];
    const powers = pulseLines(points, (pulse) => pulse.power_W);
    const ocv = overSoc(
      { label: 'OCV', colour: 'main', ...DOTS },
      soc,
      points.map((point) => point.ocv_V),
    );
    const cutShort = points.some(({ charge, discharge }) => charge?.ended_early || discharge?.ended_early);
    return [
      sideBySide(
        plot(
          `Resistance at the ${atStart.length > 0 ? 'start and ' : ''}end of each pulse`,
          figure(SOC, milliohms('Resistance'), resistances),
        ),
        plot('Voltage before each pair of pulses', figure(SOC, OCV, [ocv])),
      ),
      powers.length > 0 &&
        plot(
          'Pulse power',
          figure(SOC, { name: 'Power', unit: 'W', decimals: 3 }, powers),
          'The power that would take the cell from its OCV just to the edge of its window, by the end of such a pulse.',
        ),
      table(
        points,
        [
          { head: 'SOC / %', cell: (point) => fixed(point.soc, 1, 100) },
          { head: 'OCV / V', cell: (point) => fixed(point.ocv_V, 4) },
          { head: 'Discharge pulse', cell: (point) => sizeOf(point.discharge) },
          { head: 'At its start / mΩ', cell: (point) => fixed(point.discharge?.r_first_ohm, 2, 1000) },
          { head: 'At its end / mΩ', cell: (point) => endResistance(point.discharge) },
          { head: 'Power / W', cell: (point) => powerOf(point.discharge) },
          { head: 'Charge pulse', cell: (point) => sizeOf(point.charge) },
          { head: 'At its start / mΩ', cell: (point) => fixed(point.charge?.r_first_ohm, 2, 1000) },
          { head: 'At its end / mΩ', cell: (point) => endResistance(point.charge) },
          { head: 'Power / W', cell: (point) => powerOf(point.charge) },
        ],
        30,
      ),
      cutShort &&
        html`<p class="note">
          * The pulse reached the cell’s voltage window before its time was up, so its end is not plotted.
        </p>`,
    ];
  });
}

function endResistance(pulse: HppcPulse | null): string {
  return pulse ? `${pulse.ended_early ? '* ' : ''}${fixed(pulse.r_end_ohm, 2, 1000)}` : MISSING;
}

const powerOf = (pulse: HppcPulse | null): string => fixed(pulse?.power_W, (pulse?.power_W ?? 0) < 1 ? 4 : 1);

function sizeOf(pulse: HppcPulse | null): string {
  return pulse ? `${measured(Math.abs(pulse.current_A), 'A', 3)}, ${formatDuration(pulse.pulse_s)}` : MISSING;
}
