import morphdom from 'morphdom';
import { showLocalTimes } from '../../report/browser/dom.js';
import { confirmActions, offerSignIn } from './actions.js';
import { followHistory, followResults } from './live-run.js';
import { byId, Declined, REFRESH_MS, repeat, request } from './requests.js';
import { offerStart } from './start-form.js';
import { saveLinkedToken } from './token.js';

const ANSWER_WITHIN_MS = 8000;
let lastContact = new Date();

/** Greys the page out while the server does not answer, so that old readings do not pass for live ones. */
function showContact(problem: string | undefined): void {
  document.body.classList.toggle('offline', problem !== undefined);
  byId('offline').hidden = problem === undefined;
  if (problem === undefined) return;
  document.title = 'No contact · cellpilot';
  const text = `${problem} This page shows how things stood at ${lastContact.toLocaleString()}.`;
  if (byId('offline').textContent !== text) byId('offline').textContent = text;
}

/** Changes only what differs, so that focus, selection and scrolling stay as they are. */
function update(shown: Element, fresh: Element): void {
  morphdom(shown, fresh, {
    getNodeKey: (node) =>
      node instanceof HTMLElement &&
      (node.id || (node.dataset.key && `${node.nodeName} ${node.dataset.key}`)),
    onBeforeElUpdated: (from, to) => !from.hasAttribute('data-keep') && !from.isEqualNode(to),
  });
}

async function refresh(): Promise<void> {
  try {
    const response = await request(location.href, { signal: AbortSignal.timeout(ANSWER_WITHIN_MS) });
    const fresh = new DOMParser().parseFromString(await response.text(), 'text/html');
    // A run that could not be read before has no plots yet.
    if (fresh.getElementById('history') && !byId('history')) return location.reload();
    showLocalTimes(fresh, { brief: true });
    update(document.querySelector('main')!, fresh.querySelector('main')!);
    document.title = fresh.title;
    lastContact = new Date();
    showContact(undefined);
  } catch (error) {
    if (error instanceof Declined && error.status === 401) return location.reload();
    showContact(
      error instanceof Declined && error.status === 404 ? error.message : 'No contact with the dashboard.',
    );
  }
}

saveLinkedToken();
showLocalTimes(document, { brief: true });
if (byId('sign-in')) offerSignIn(byId('sign-in'));
else if (byId('start')) offerStart(byId('start'));
else void repeat(REFRESH_MS, refresh);
if (byId('confirm')) confirmActions(byId('confirm'));
// The plots first, so that the analysis does not compete with them.
if (byId('history')) void followHistory(byId('history')).then(() => followResults(byId('results')));
