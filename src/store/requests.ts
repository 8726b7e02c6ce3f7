import { existsSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';

/** What another process can ask of a live run. An empty file carries it, on every system. */
const REQUESTS = ['stop', 'confirm'] as const;
export type Request = (typeof REQUESTS)[number];

const nameOf = (request: Request): string => `${request}.request`;
const pathOf = (folder: string, request: Request): string => join(folder, nameOf(request));

export function requestsAmong(fileNames: string[]): Request[] {
  return REQUESTS.filter((request) => fileNames.includes(nameOf(request)));
}

export function leaveRequest(folder: string, request: Request): void {
  writeFileSync(pathOf(folder, request), '');
}

export function hasRequest(folder: string, request: Request): boolean {
  return existsSync(pathOf(folder, request));
}

export function clearRequest(folder: string, request: Request): void {
  rmSync(pathOf(folder, request), { force: true });
}
