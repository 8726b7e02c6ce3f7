import { html, type Content, type Html } from '../report/html.js';
import { isActive, isAlarming, isCurrent, type RunView } from './catalog.js';
import { runUrl, tokenField } from './layout.js';
import type { RunAction } from './updates.js';

/** Every action button opens this dialog. It goes outside `main`, where a refresh cannot reset its fields. */
export const CONFIRM_DIALOG = html`<dialog id="confirm" class="card" aria-labelledby="question">
  <form class="stack">
    <h2 id="question"></h2>
    <p id="consequence"></p>
    <label id="acknowledge-field" class="check">
      <input name="acknowledge" type="checkbox" required />
      I have checked the cell and the bench, and it is safe to go on.
    </label>
    ${tokenField()}
    <p id="outcome" role="status"></p>
    <div class="buttons">
      <button id="dismiss" type="button" autofocus>Cancel</button>
      <button id="go" class="primary"></button>
    </div>
  </form>
</dialog>`;

interface ButtonText {
  label: string;
  question?: string;
  consequence: Content;
  /** Added to the action's URL. */
  query?: string;
  acknowledge?: boolean;
}

function button(run: RunView, action: RunAction, text: ButtonText): Html {
  const { label, question = `${label} ${run.name}?`, consequence, query, acknowledge = false } = text;
  return html`<button
    data-action="${action}"
    data-url="${runUrl(run, `/${action}`)}${query}"
    data-question="${question}"
    data-consequence="${consequence}"
    data-acknowledge="${String(acknowledge)}"
  >
    ${label}
  </button>`;
}

/** The buttons that apply to a run in its present state. */
export function actionButtons(run: RunView): Content {
  const { record, live } = run;
  if (!record) return undefined;
  const canResume = !isActive(run) && run.state !== 'finished' && !record.dry_run;
  const atLimit = record.fault === 'limit';
  return [
    run.confirmable &&
      button(run, 'confirm', {
        label: 'Confirm',
        consequence: 'The chamber is at the temperature asked for, and the soak can begin.',
      }),
    isCurrent(run) &&
      live &&
      button(run, 'skip', {
        label: 'Skip step',
        question: `Skip step ${live.sample.step} of ${run.name}?`,
        consequence: `“${live.description}” ends now, and the test goes on with what follows. This cannot be undone.`,
        // Name the step, so that the next one is not skipped if this one ends while the dialog is open.
        query: `&step=${live.sample.step}`,
      }),
    (isActive(run) || isAlarming(run)) &&
      button(run, 'stop', {
        label: 'Stop',
        consequence: 'Its outputs are switched off. The data is kept, and the test can be resumed.',
      }),
    canResume &&
      button(run, 'resume', {
        label: 'Resume',
        consequence: [
          atLimit && `${run.reason} `,
          'Current will flow again, and the test carries on where it left off.',
        ],
        acknowledge: atLimit,
      }),
  ];
}

export function releaseButton(run: RunView): Html {
  return button(run, 'release', {
    label: 'Release',
    consequence: 'The cell has been taken out, so its limits no longer bind its chamber. The data is kept.',
  });
}
