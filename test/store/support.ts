import fs from 'node:fs';
import path from 'node:path';
import { openStore } from 'fslatch';
import { onTestFinished } from 'vitest';
import { scratchFolder } from '../support/index.ts';

export const ENGINES = ['native', 'js'];

/** The path of a file in a new folder. `content` is text, bytes, data to write as JSON, or undefined for no file. */
export function fileWith(content?) {
  const file = path.join(scratchFolder(), 'state.json');
  if (content !== undefined) write(file, content);
  return file;
}

export function write(file, content) {
  const isText = typeof content === 'string' || Buffer.isBuffer(content);
  fs.writeFileSync(file, isText ? content : `${JSON.stringify(content, null, 2)}\n`);
}

export const textOf = (file) => fs.readFileSync(file, 'utf8');
export const jsonOf = (file) => JSON.parse(textOf(file));
export const namesBeside = (file) => fs.readdirSync(path.dirname(file)).sort();
export const plain = (data) => JSON.parse(JSON.stringify(data));

/** What a new process would see: the file, and the journal too. */
export const savedIn = async (file) => plain((await openStore(file)).data);

/** A store that saves only when told to, unless `options` say otherwise, with a record of its events. */
export async function open(file, options = {}) {
  const store = await openStore(file, { delay: Infinity, ...options });
  const events = { change: [], save: [], conflict: [], error: [] };
  for (const [name, heard] of Object.entries(events)) store.on(name, (value) => heard.push(value));
  onTestFinished(() => store.close().catch(() => {}));
  return Object.assign(store, { events });
}

/** The next event. Unlike `once` of node:events, an 'error' event does not end the wait. */
export const next = (store, event) => new Promise((resolve) => store.once(event, resolve));

/** The text of a file that held `text`, after `change(data)` and a save. */
export async function afterChange(text, change, options = {}) {
  const file = fileWith(text);
  const store = await open(file, options);
  change(store.data);
  if (options.journal) await store.flush();
  await store.close();
  return Buffer.isBuffer(text) ? fs.readFileSync(file) : textOf(file);
}
