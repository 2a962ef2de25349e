import { dispose } from '../base/index.js';

/** Gives a lock back, when called or at the end of a `using` block. A second call does nothing. */
export interface Release extends Disposable {
  (): void;
}

/** A `Release` that calls `giveBack` the first time. */
export function releaseOnce(giveBack: () => void): Release {
  let held = true;
  const release = (() => {
    if (!held) return;
    held = false;
    giveBack();
  }) as Release;
  release[dispose] = release;
  return release;
}
