// Saves what is unsaved when the process or Worker exits.

const unsaved = new Set<() => void>();
let watching = false;
let exiting = false;
let saving = false;

export const isExiting = (): boolean => exiting;

/** Once the exit has begun no timer fires, so a change that another exit listener makes has to be saved at once. */
export function saveIfExiting(): void {
  if (!exiting || saving) return;
  saving = true;
  for (const save of unsaved) save();
  saving = false;
}

export function watchExit(): void {
  if (watching) return;
  watching = true;
  // The first store may be opened by an exit listener, too late for ours. Node has no public way to tell.
  exiting = (process as { _exiting?: boolean })._exiting === true;
  // First in line, so that it runs while this thread's locks are still held and even if another listener throws.
  process.prependListener('exit', () => {
    exiting = true;
    saveIfExiting();
  });
}

/** `save` must not throw. A store is held here only while it is unsaved, so one that is never closed can be collected. */
export function saveAtExit(save: () => void, wanted: boolean): void {
  if (wanted) unsaved.add(save);
  else unsaved.delete(save);
}
