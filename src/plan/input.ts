import { existsSync, realpathSync } from 'node:fs';
import { dirname, isAbsolute, relative, resolve, sep } from 'node:path';
import type { z } from 'zod';
import { Refusal } from '../core/errors.js';
import { quote } from './wording.js';
import { MAX_DEPTH, type Position, readYaml, TOO_DEEP } from './yaml-file.js';

const MAX_VALUES = 200_000;
const MAX_CHARACTERS = 2_000_000;
const RESERVED_KEYS = new Set(Object.getOwnPropertyNames(Object.prototype));

export function isSection(value: unknown): value is Record<string, unknown> {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}

/** A value of a test or bench document that knows its place, so that every refusal can name it. */
export class Input {
  private constructor(
    readonly value: unknown,
    private readonly origin: { name: string; folder: string; within?: string },
    private readonly path: PropertyKey[],
    private readonly position?: Position,
  ) {}

  /** With `within`, the file may name no file outside that folder. */
  static ofFile(path: string, within?: string): Input {
    if (typeof path !== 'string') throw new Refusal("Give the file's path as a string.");
    const { value, position } = readYaml(path);
    return new Input(value, { name: path, folder: dirname(path), within }, [], position).bounded();
  }

  static ofObject(value: unknown, name: string, folder: string): Input {
    return new Input(value, { name, folder }, []).bounded();
  }

  get source(): string {
    return this.origin.name;
  }

  get line(): number | undefined {
    return this.position?.line;
  }

  /** A name as it was typed, although YAML reads `007` as a number. */
  get text(): string {
    return (this.position?.text ?? String(this.value)).trim();
  }

  /** A key that is not there takes the line of its section. */
  at(...keys: PropertyKey[]): Input {
    return keys.reduce<Input>(({ value, origin, path, position }, key) => {
      const part = position && (position.parts?.get(key) ?? { line: position.line });
      return new Input((value as Record<PropertyKey, unknown> | null)?.[key], origin, [...path, key], part);
    }, this);
  }

  /** This value as a path, relative to its file. */
  resolvedPath(): string {
    const { folder, within } = this.origin;
    const path = resolve(folder, this.text.replaceAll('\\', '/'));
    if (within !== undefined && !isInside(within, path))
      this.refuse(`${quote(this.text)} leads out of the tests folder. Copy the file into that folder.`);
    return path;
  }

  /** A module's absolute path where this is a path, else the name itself. */
  nameOrPath(): string {
    return this.text.startsWith('.') || isAbsolute(this.text) ? this.resolvedPath() : this.text;
  }

  refuse(message: string, line = this.line): never {
    const keys = this.path.map((key) => {
      if (typeof key === 'number') return `[${key + 1}]`;
      return /^[\p{L}\d_ -]{1,40}$/u.test(String(key)) ? `.${String(key)}` : `[${quote(key)}]`;
    });
    const place = (keys.length > 8 ? [keys[0], '..', ...keys.slice(-4)] : keys).join('').replace(/^\./, '');
    throw new Refusal(`${this.source}${line ? `:${line}` : ''}: ${place && `${place}: `}${message}`);
  }

  /** Runs a parser, and adds this value's file and line to any refusal that it throws. */
  locate<T>(work: () => T): T {
    try {
      return work();
    } catch (error) {
      if (error instanceof Refusal) this.refuse(error.message);
      throw error;
    }
  }

  /** Validates a section. One that is left out, or whose keys are all commented out, has no keys. */
  parse<Schema extends z.ZodType>(schema: Schema): z.output<Schema> {
    const result = schema.safeParse(this.value ?? {}, { error: () => 'this value cannot be used here.' });
    if (result.success) return result.data;
    // A misspelt key is reported as both unknown and missing. Name the unknown one, which is the cause.
    const { issues } = result.error;
    const issue = issues.find(({ code }) => code === 'unrecognized_keys') ?? issues[0]!;
    const place = this.at(...issue.path);
    if (issue.code === 'unrecognized_keys') return place.refuse(issue.message, place.at(issue.keys[0]!).line);
    const key = issue.path.at(-1);
    if (place.value !== undefined || typeof key !== 'string') return place.refuse(issue.message);
    return this.at(...issue.path.slice(0, -1)).refuse(`"${key}" is missing. ${issue.message}`);
  }

  /** Refuses a document that is too large or too deep, counting each alias in full. This also catches cycles. */
  private bounded(): this {
    let [count, characters] = [0, 0];
    const path: PropertyKey[] = [];
    const visit = (value: unknown): void => {
      if (++count > MAX_VALUES) {
        this.at(path[0]!).refuse(`with aliases written out, this is over the limit of ${MAX_VALUES} values.`);
      }
      characters += String(path.at(-1)).length + (typeof value === 'string' ? value.length : 0);
      if (characters > MAX_CHARACTERS) {
        this.at(...path.slice(0, 1)).refuse(
          `with aliases written out, this is over the limit of ${MAX_CHARACTERS} characters.`,
        );
      }
      if (path.length > MAX_DEPTH) this.at(path[0]!).refuse(TOO_DEEP);
      if (typeof value !== 'object' || value === null) return;
      for (const [key, part] of Array.isArray(value) ? value.entries() : Object.entries(value)) {
        path.push(key);
        if (RESERVED_KEYS.has(String(key).trim()))
          this.at(...path).refuse('this name is reserved. Choose another.');
        visit(part);
        path.pop();
      }
    };
    visit(this.value);
    return this;
  }
}

/** Follows symbolic links, as far along the path as it exists. */
function isInside(folder: string, path: string): boolean {
  let existing = path;
  while (!existsSync(existing) && existing !== dirname(existing)) existing = dirname(existing);
  const route = relative(realpathSync(folder), realpathSync(existing));
  return route.split(sep)[0] !== '..' && !isAbsolute(route);
}

/** A copy that equals what run.json will give back, so it has no undefined keys. */
export function plainJson<T>(value: T): T {
  return JSON.parse(JSON.stringify(value)) as T;
}
