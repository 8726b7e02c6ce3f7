import { existsSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { readJson, writeAtomically } from './files.js';

/** What another process can ask of a live run. A file carries it, on every system. */
const REQUESTS = ['stop', 'confirm', 'skip', 'amend'] as const;
export type Request = (typeof REQUESTS)[number];

const nameOf = (request: Request): string => `${request}.request`;
const pathOf = (folder: string, request: Request): string => join(folder, nameOf(request));

export function requestsAmong(fileNames: string[]): Request[] {
  return REQUESTS.filter((request) => fileNames.includes(nameOf(request)));
}

export function leaveRequest(folder: string, request: Request, content?: object): void {
  if (content) writeAtomically(pathOf(folder, request), JSON.stringify(content), true);
  else writeFileSync(pathOf(folder, request), '');
}

/** Undefined if the request has been withdrawn, or is not JSON. */
export function readRequest(folder: string, request: Request): unknown {
  try {
    return readJson(pathOf(folder, request));
  } catch {
    return undefined;
  }
}

export function hasRequest(folder: string, request: Request): boolean {
  return existsSync(pathOf(folder, request));
}

export function clearRequest(folder: string, request: Request): void {
  rmSync(pathOf(folder, request), { force: true });
}
