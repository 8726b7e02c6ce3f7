import { byId, Declined } from './requests.js';
import { post, savedToken, showField } from './token.js';

export function showOutcome(text: string, tone: 'good' | 'bad' | '' = ''): void {
  Object.assign(byId('outcome'), { textContent: text, className: tone });
}

export function showProblem(error: unknown): void {
  const unanswered = 'The dashboard did not answer. Check the state of the run before you try again.';
  showOutcome(error instanceof Declined ? error.message : unanswered, 'bad');
}

export function offerSignIn(form: HTMLFormElement): void {
  const signIn = async (): Promise<void> => {
    await post('/sign-in');
    // Without the cookie, a reload would show this form again.
    if ((await fetch('/', { method: 'HEAD' })).status === 401)
      return showOutcome('Allow cookies for this site.', 'bad');
    location.reload();
  };
  if (savedToken()) signIn().catch(() => showOutcome('The token has changed since you last signed in.'));
  form.onsubmit = (event) => {
    event.preventDefault();
    signIn().catch(showProblem);
  };
}

/** A button with `data-url` asks for a confirmation, posts, and shows what the command said. */
export function confirmActions(dialog: HTMLDialogElement): void {
  const form = dialog.querySelector('form')!;
  const [go, dismiss] = [byId<HTMLButtonElement>('go'), byId<HTMLButtonElement>('dismiss')];
  let timesOpened = 0;

  async function carryOut(url: string): Promise<void> {
    // The dialog may be opened for another run before this answer comes.
    const opening = timesOpened;
    go.disabled = true;
    showOutcome('Working…');
    try {
      const answer = await (await post(url)).text();
      if (opening !== timesOpened) return;
      showOutcome(answer, 'good');
      for (const id of ['token-field', 'acknowledge-field']) showField(id, false);
      go.hidden = true;
      dismiss.textContent = 'Close';
      dismiss.focus();
    } catch (error) {
      if (opening !== timesOpened) return;
      showProblem(error);
    }
    go.disabled = false;
  }

  dismiss.onclick = () => dialog.close();
  document.addEventListener('click', ({ target }) => {
    if (!(target instanceof HTMLButtonElement) || !target.dataset.url) return;
    const { url, question = '', consequence = '', acknowledge } = target.dataset;
    timesOpened++;
    form.reset();
    showOutcome('');
    byId('question').textContent = question;
    byId('consequence').textContent = consequence;
    showField('acknowledge-field', acknowledge === 'true');
    showField('token-field', !savedToken());
    Object.assign(go, { textContent: target.textContent.trim(), hidden: false, disabled: false });
    dismiss.textContent = 'Cancel';
    form.onsubmit = (event) => {
      event.preventDefault();
      void carryOut(`${url}&acknowledge=${acknowledge}`);
    };
    dialog.showModal();
  });
}
