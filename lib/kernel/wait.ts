import { AsyncResource } from 'node:async_hooks';
import { createRequire } from 'node:module';
import { Deadline, type Wait, watchWait } from '../base/index.js';
import type { Cancel, Step } from '../steps/index.js';
import { BUSY, CLOSED, OK, type Region, type Status } from './addon.js';
import { lockError } from './errors.js';
import { addon } from './load.js';

// A Worker can be terminated only while it runs JavaScript, so a blocked one comes up this often. The wait in the
// kernel goes on meanwhile.
const SLICE_MILLISECONDS = 100;

// Nothing reports the close of a plain descriptor, and a wait keeps the open file alive with all the locks it has.
const CLOSE_CHECK_MILLISECONDS = 250;

let mainThread: boolean | undefined;

/** node:worker_threads takes milliseconds to load, so it waits for its first use. */
function isMainThread(): boolean {
  mainThread ??= createRequire(process.execPath)('node:worker_threads').isMainThread as boolean;
  return mainThread;
}

/** The sleep for a lock that was just refused. Gives false if the time runs out. */
export class Sleep implements Step<boolean> {
  constructor(
    readonly fd: number,
    readonly region: Region,
    readonly flags: number,
    readonly wait: Wait,
    readonly watchClose: boolean,
  ) {}

  #granted(status: Status): boolean {
    if (status !== OK && status !== BUSY) throw lockError(status, this.fd, this.flags);
    return status === OK;
  }

  sync(): boolean {
    const { fd, region, flags } = this;
    const deadline = new Deadline(this.wait);
    if (deadline.timeout === Infinity && isMainThread()) {
      return this.#granted(addon.block(fd, region.offset, region.length, flags));
    }
    const id = addon.nextId();
    this.#granted(addon.start(fd, region.offset, region.length, flags, id));
    let status = BUSY;
    try {
      while (status === BUSY && !deadline.passed) {
        status = addon.join(id, Math.ceil(Math.min(deadline.timeout, SLICE_MILLISECONDS)));
      }
    } finally {
      if (status === BUSY) status = addon.cancel(id);
    }
    return this.#granted(status);
  }

  start(_: unknown, resolve: (granted: boolean) => void, reject: (error: unknown) => void): Cancel {
    const { fd, region, flags } = this;
    const id = addon.nextId();
    // The steps that follow run inside our callback, and must see the caller's AsyncLocalStorage.
    const scope = new AsyncResource('fslatch.wait');
    const end = (status: Status): void => {
      stopWatching();
      if (status === OK || status === BUSY) scope.runInAsyncScope(resolve, undefined, status === OK);
      else scope.runInAsyncScope(reject, undefined, lockError(status, fd, flags));
    };
    const abort = (reason: unknown): void => {
      const status = addon.cancel(id);
      stopWatching();
      if (status === BUSY) scope.runInAsyncScope(reject, undefined, reason);
      else end(status);
    };
    const checkClosed = (): void => {
      if (!addon.isClosed(id)) return;
      addon.cancel(id);
      end(CLOSED);
    };

    this.#granted(addon.start(fd, region.offset, region.length, flags, id, end));
    const stopLimits = watchWait(this.wait, () => end(addon.cancel(id)), abort);
    const timer =
      this.watchClose && addon.keepsLocks(id) ? setInterval(checkClosed, CLOSE_CHECK_MILLISECONDS) : undefined;
    function stopWatching(): void {
      stopLimits();
      clearInterval(timer);
    }
    return () => {
      stopWatching();
      addon.cancel(id);
    };
  }
}
