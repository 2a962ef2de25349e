import { createRequire } from 'node:module';
import type { Writable } from 'node:stream';
import { checkInteger, codedError, onAbort } from '../base/index.js';
import type { HeldLock } from '../path/index.js';
import { absolutePath, either, runAsync, type Steps } from '../steps/index.js';
import { sizeOf, writeAll } from './disk.js';
import { overwriteWhenComplete } from './in-place.js';
import { type Checked, refuseSpecialFile, tidy, underLock } from './locked.js';
import { type LockedReplaceOptions, readLockedOptions } from './options.js';
import { replace, type Source } from './replace.js';
import { Turn } from './turn.js';
import { effectOf } from './write-locked.js';

/** How to stream into a file. Here `signal` does more than limit the wait: it destroys the stream at any time. */
export interface LockedWriteStreamOptions extends LockedReplaceOptions {
  /** The bytes that may be buffered before `write` returns false. The default is 1 MiB. */
  highWaterMark?: number | undefined;
}

/** A `Writable` that also emits `ready`, once it has the lock. */
export interface LockedWriteStream extends Writable {
  /** The absolute path that it was asked to write. */
  readonly path: string;
  /** The bytes that have gone to the temporary file. */
  readonly bytesWritten: number;
}

// With Node's default, most chunks make a trip of their own to the thread pool, and the source idles meanwhile.
const HIGH_WATER_MARK = 1024 * 1024;

type Callback = (error?: Error | null) => void;

/** A `Writable` asks for one thing at a time. No chunks means the end. */
interface Request {
  chunks: Uint8Array[] | undefined;
  callback: Callback;
}

/**
 * The whole life of the stream is one run of the protocol of `writeFileLocked`, whose source is the requests.
 * The class is made at first use, because loading node:stream would slow every program that imports the package.
 */
function defineFileStream(Base: typeof Writable) {
  return class WriteStream extends Base implements LockedWriteStream {
    bytesWritten = 0;
    readonly #stop = new AbortController();
    readonly #stopListening: (() => void)[] = [];
    readonly #over: Promise<void>;
    #request: Request | undefined;
    #wake: (() => void) | undefined;

    constructor(
      readonly path: string,
      options: Checked & LockedWriteStreamOptions,
    ) {
      super({ highWaterMark: options.highWaterMark ?? HIGH_WATER_MARK, defaultEncoding: options.encoding ?? 'utf8' });
      const { signal } = options;
      if (signal?.aborted) this.#stop.abort(signal.reason);
      else if (signal) this.#destroyOn(signal);
      this.#over = runAsync(this.#live({ ...options, signal: this.#stop.signal })).then(
        () => this.#answer(),
        (error) => {
          // An abort may have any reason, but a stream takes one that is falsy for success.
          const failure = error || this.#destroyedError();
          this.destroy(failure);
          this.#answer(failure);
        },
      );
    }

    override _write(chunk: Uint8Array, _: BufferEncoding, callback: Callback): void {
      this.#ask([chunk], callback);
    }

    override _writev(writes: { chunk: Uint8Array }[], callback: Callback): void {
      this.#ask(
        writes.map(({ chunk }) => chunk),
        callback,
      );
    }

    override _final(callback: Callback): void {
      this.#ask(undefined, callback);
    }

    /** Holds back `error` and `close` until the temporary file is gone and the lock is free. */
    override _destroy(error: Error | null, callback: Callback): void {
      for (const stop of this.#stopListening) stop();
      this.#stop.abort(error ?? this.#destroyedError());
      this.#wake?.();
      this.#over.then(() => callback(error));
    }

    #destroyedError(): Error {
      return codedError('ERR_STREAM_DESTROYED', `the stream to '${this.path}' was destroyed`, { path: this.path });
    }

    #destroyOn(signal: AbortSignal): void {
      this.#stopListening.push(onAbort(signal, () => this.destroy(signal.reason || this.#destroyedError())));
    }

    #ask(chunks: Uint8Array[] | undefined, callback: Callback): void {
      this.#request = { chunks, callback };
      this.#wake?.();
    }

    /** The callback runs the user's code, whose exceptions are not ours to catch. */
    #answer(error?: Error): void {
      const request = this.#request;
      this.#request = undefined;
      if (request) process.nextTick(request.callback, error);
    }

    *#receive(fd: number): Steps {
      for (;;) {
        this.#stop.signal.throwIfAborted();
        if (!this.#request) {
          yield* either(
            () => {},
            () => new Promise<void>((resolve) => (this.#wake = resolve)),
          );
          this.#wake = undefined;
          continue;
        }
        const { chunks } = this.#request;
        if (!chunks) return;
        yield* writeAll(fd, chunks);
        this.bytesWritten += sizeOf(chunks);
        this.#answer();
      }
    }

    #live(options: Checked): Steps {
      const turn = new Turn([this.path], 'none', options);
      const receive = (fd: number): Steps => {
        process.nextTick(() => this.destroyed || this.emit('ready'));
        return turn.standingAside(this.#receive(fd));
      };
      const source: Source = {
        *fill(fd) {
          yield* receive(fd);
          turn.effect = effectOf(options);
        },
        check: () => this.#stop.signal.throwIfAborted(),
      };
      const watch = (lock: HeldLock): void => void (this.destroyed || this.#destroyOn(lock.signal));
      return underLock(turn, options, {
        before: options.inPlace ? undefined : () => refuseSpecialFile(turn),
        *run(lock) {
          watch(lock);
          yield* tidy(lock);
          yield* (options.inPlace ? overwriteWhenComplete : replace)(turn, source, lock);
        },
      });
    }
  };
}

let FileStream: ReturnType<typeof defineFileStream> | undefined;

/**
 * A stream that replaces a file whole or not at all, and holds its lock until then. `finish` comes when the new file is
 * in place and the lock is free. If the stream is destroyed first, the old file stays.
 */
export function createLockedWriteStream(
  path: string | URL,
  options?: LockedWriteStreamOptions | BufferEncoding,
): LockedWriteStream {
  const absolute = absolutePath(path);
  const checked = readLockedOptions(options);
  if (checked.highWaterMark !== undefined) checkInteger('highWaterMark', checked.highWaterMark);
  FileStream ??= defineFileStream(createRequire(process.execPath)('node:stream').Writable);
  return new FileStream(absolute, checked);
}
