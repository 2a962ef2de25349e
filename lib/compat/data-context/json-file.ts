import fs from 'node:fs';
import path from 'node:path';
import { writeFileAtomicSync } from '../../atomic/index.js';
import { codedError, codeOf, messageOf } from '../../base/index.js';
import { type Container, equal } from '../../observe/index.js';
import { despiteListeners } from './events.js';
import { build } from './merge.js';
import { sameKind } from './metadata.js';
import { Parser } from './parser.js';
import { reconcile } from './reconcile.js';
import { stringify } from './stringify.js';

/** Unlike `parse`, it passes over nothing: the next save would destroy it. */
function parseAll(text: string): Container {
  const parser = new Parser(text);
  const root = parser.root();
  parser.expectEnd();
  return build(root, {}, '') as Container;
}

/** Keeps a context and a file alike. It goes by their contents, because anyone may reset a context's own marks. */
export class JsonFile {
  readonly #file: string;
  readonly #context: Container;
  readonly #removeKeys: boolean;
  /** What the file held when it was last read or written. At first, the data, so that the file overrules it. */
  #base: string;
  /** Whether the file held anything when it was last read. */
  #filled = false;
  /** Whether the changes now being made to the context come from the file. */
  loading = false;

  constructor(file: string, context: Container, removeKeys: boolean) {
    this.#file = file;
    this.#context = context;
    this.#removeKeys = removeKeys;
    this.#base = this.text();
  }

  text(): string {
    return stringify(this.#context, null, 2) as string;
  }

  /** Whether the data holds something that the file does not. */
  unsaved(): boolean {
    return !this.#filled || !equal(parseAll(this.text()), parseAll(this.#base));
  }

  /** Takes in what others have written. Returns whether there was any. */
  load(): boolean {
    const read = this.#read();
    const wasFilled = this.#filled;
    this.#filled = read !== undefined;
    if (!read || read.text === this.#base) return this.#filled && !wasFilled;
    const versions = { base: parseAll(this.#base), ours: parseAll(this.text()), theirs: read.data };
    this.loading = true;
    try {
      // Half a merge could not be told from changes of our own.
      const errors = despiteListeners(() => reconcile(this.#context, versions, this.#removeKeys));
      this.#base = read.text;
      if (errors.length > 0) throw errors[0];
    } finally {
      this.loading = false;
    }
    return true;
  }

  /** The caller holds the lock, and has just loaded. */
  write(): void {
    const text = (this.#base.startsWith('\uFEFF') ? '\uFEFF' : '') + this.text();
    writeFileAtomicSync(this.#file, text);
    this.#base = text;
    this.#filled = true;
  }

  makeFolder(): void {
    fs.mkdirSync(path.dirname(this.#file), { recursive: true });
  }

  #read(): { text: string; data: Container } | undefined {
    let bytes: Buffer;
    try {
      bytes = fs.readFileSync(this.#file);
    } catch (error) {
      if (codeOf(error) === 'ENOENT') return undefined;
      throw error;
    }
    try {
      const text = new TextDecoder('utf-8', { fatal: true, ignoreBOM: true }).decode(bytes);
      if (!text.trim()) return undefined;
      const data = parseAll(text);
      if (sameKind(data, this.#context)) return { text, data };
      throw new Error(`it must hold ${Array.isArray(this.#context) ? 'an array' : 'an object'}`);
    } catch (cause) {
      const { line, column } = cause as { line?: number; column?: number };
      const message = `repair or remove '${this.#file}': ${messageOf(cause).replace(/^: /, '')}`;
      throw codedError('ECORRUPT', message, { path: this.#file, line, column, cause });
    }
  }
}
