// Processes that all take one lock in tight loops would spend their time waking each other, one round at a time. So a
// thread that finds the lock gone right after releasing it lets the new holder run for a moment before it competes.
// It keeps its place meanwhile, and a caller that is not looping is never held back.

const LOOP_MILLISECONDS = 0.5;
export const COURTESY_MILLISECONDS = 2;

let lastPath = '';
let lastTime = 0;

export function noteRelease(lockPath: string): void {
  lastPath = lockPath;
  lastTime = performance.now();
}

export function isLooping(lockPath: string): boolean {
  return lockPath === lastPath && performance.now() - lastTime < LOOP_MILLISECONDS;
}
