import { showLocalTimes } from '../../report/browser/dom.js';
import type { PreflightAnswer } from '../updates.js';
import { showOutcome, showProblem } from './actions.js';
import { byId } from './requests.js';
import { post, savedToken, showField } from './token.js';

/** Start is offered only beside a pre-flight of exactly what the form holds. */
export function offerStart(form: HTMLFormElement): void {
  const [check, go] = [byId<HTMLButtonElement>('check'), byId<HTMLButtonElement>('go')];
  let ticket = '';

  const fields = (): object => ({ ...Object.fromEntries(new FormData(form)), token: undefined });

  function showPreflight(answer?: PreflightAnswer): void {
    ticket = answer?.ticket ?? '';
    // The server has escaped every text in it.
    byId('preflight').innerHTML = answer?.markup ?? '';
    showLocalTimes(byId('preflight'), { brief: true });
    go.hidden = !answer;
    check.classList.toggle('primary', !answer);
  }

  async function whileDisabled(doing: string, work: () => Promise<void>): Promise<void> {
    check.disabled = go.disabled = true;
    showOutcome(doing);
    try {
      await work();
    } catch (error) {
      showPreflight();
      showProblem(error);
    }
    check.disabled = go.disabled = false;
    byId('findings').scrollIntoView({ block: 'nearest' });
  }

  async function preflight(): Promise<void> {
    const sent = fields();
    showPreflight();
    const answer = (await (await post('/start/preflight', sent)).json()) as PreflightAnswer;
    showField('token-field', false);
    if (JSON.stringify(sent) !== JSON.stringify(fields()))
      return showOutcome('The form has changed. Run the pre-flight again.');
    showOutcome('');
    showPreflight(answer);
  }

  async function start(): Promise<void> {
    showOutcome(await (await post(`/start?ticket=${ticket}`)).text(), 'good');
    location.replace('/');
  }

  showField('token-field', !savedToken());
  form.oninput = () => showPreflight();
  form.onsubmit = (event) => {
    event.preventDefault();
    void whileDisabled('Reading the cell…', preflight);
  };
  go.onclick = () => void whileDisabled('Starting…', start);
}
