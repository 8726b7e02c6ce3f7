import { byId, Declined, request } from './requests.js';

const TOKEN_KEY = 'cellpilot-token';

export const savedToken = (): string | null => localStorage.getItem(TOKEN_KEY);

const tokenInput = (): HTMLInputElement => byId('token-field').querySelector('input')!;

/** A hidden field is disabled too, so that its `required` does not block the form. */
export function showField(id: string, shown: boolean): void {
  byId(id).hidden = !shown;
  byId(id).querySelector('input')!.disabled = !shown;
}

/** Saves the token of the link that `serve` prints, and takes it out of the address, which others may see. */
export function saveLinkedToken(): void {
  const token = new URLSearchParams(location.hash.slice(1)).get('token');
  if (!token) return;
  localStorage.setItem(TOKEN_KEY, token);
  history.replaceState(null, '', location.pathname + location.search);
}

/** Posts with the token that was typed, or else the saved one. If it is wrong, the page asks for it again. */
export async function post(url: string, body?: object): Promise<Response> {
  const token = tokenInput().value.trim() || (savedToken() ?? '');
  const headers = {
    // A header can hold only ASCII.
    authorization: `Bearer ${token.replace(/[^!-~]/g, '?')}`,
    ...(body && { 'content-type': 'application/json' }),
  };
  try {
    const response = await request(url, { method: 'POST', headers, body: body && JSON.stringify(body) });
    localStorage.setItem(TOKEN_KEY, token);
    return response;
  } catch (error) {
    if (error instanceof Declined && error.status === 401) {
      localStorage.removeItem(TOKEN_KEY);
      showField('token-field', true);
      tokenInput().focus();
    }
    throw error;
  }
}
