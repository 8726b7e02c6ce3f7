import { markOf } from '../analysis/doubts.js';
import type { GittResult, HppcPulse, HppcResult, ResistanceResult } from '../analysis/result.js';
import { formatDuration, formatQuantity } from '../core/format.js';
import type { Figure } from './figure.js';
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
        cell: (pulse) => `${pulse.number}${pulse.profile ? ` (${pulse.profile})` : ''}${markOf(pulse)}`,
        text: true,
      },
      { head: 'Test time', cell: (pulse) => formatDuration(pulse.start_s) },
      { head: 'Temperature', cell: (pulse) => temperatureText(pulse.temperature_degC) },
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
      [name, place, temperature && `at ${temperature}`].filter(Boolean).join(' ') + markOf(test),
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

export function hppcSections(tests: HppcResult[]): Content {
  return sectionsOf('HPPC', tests, ({ points }) => {
    const soc = points.map((point) => point.soc);
    const resistances = (['discharge', 'charge'] as const).flatMap((side) => {
      const look = side === 'charge' ? CHARGE : DISCHARGE;
      const pulses = points.map((point) => point[side]);
      const first_ohm = pulses.map((pulse) => pulse?.r_first_ohm ?? null);
      const end_ohm = pulses.map((pulse) => (pulse && !pulse.ended_early ? pulse.r_end_ohm : null));
      return [
        overSoc({ ...look, ...DOTS, label: `${look.label}, end` }, soc, end_ohm, MILLI),
        overSoc({ ...look, style: 'dashed', label: `${look.label}, start` }, soc, first_ohm, MILLI),
      ].filter(({ y }) => y.some((value) => value !== null));
    });
    const ocv = overSoc(
      { label: 'OCV', colour: 'main', ...DOTS },
      soc,
      points.map((point) => point.ocv_V),
    );
    const cutShort = points.some(({ charge, discharge }) => charge?.ended_early || discharge?.ended_early);
    return [
      sideBySide(
        plot(
          'Resistance at the start and end of each pulse',
          figure(SOC, milliohms('Resistance'), resistances),
        ),
        plot('Voltage before each pair of pulses', figure(SOC, OCV, [ocv])),
      ),
      table(
        points,
        [
          { head: 'SOC / %', cell: (point) => fixed(point.soc, 1, 100) },
          { head: 'OCV / V', cell: (point) => fixed(point.ocv_V, 4) },
          { head: 'Discharge pulse', cell: (point) => sizeOf(point.discharge) },
          { head: 'At its start / mΩ', cell: (point) => fixed(point.discharge?.r_first_ohm, 2, 1000) },
          { head: 'At its end / mΩ', cell: (point) => endResistance(point.discharge) },
          { head: 'Charge pulse', cell: (point) => sizeOf(point.charge) },
          { head: 'At its start / mΩ', cell: (point) => fixed(point.charge?.r_first_ohm, 2, 1000) },
          { head: 'At its end / mΩ', cell: (point) => endResistance(point.charge) },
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

function sizeOf(pulse: HppcPulse | null): string {
  return pulse ? `${measured(Math.abs(pulse.current_A), 'A', 3)}, ${formatDuration(pulse.pulse_s)}` : MISSING;
}
