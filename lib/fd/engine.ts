import type { Wait } from '../base/index.js';
import { engine, kernel, type Region, type WaitOptions, whyNoAddon } from '../kernel/index.js';
import { jsDescriptors } from '../mkdir/index.js';
import type { Steps } from '../steps/index.js';

/** What both engines offer. */
export interface DescriptorLocks {
  tryLock(fd: number, region: Region): boolean;
  unlock(fd: number, region: Region): void;
  tryUpgrade(fd: number, region: Region): boolean;
  downgrade(fd: number, region: Region): void;
  wait(fd: number, region: Region, wait: Wait, options: WaitOptions): Steps<boolean>;
}

let warned = whyNoAddon === undefined;

/** This process's engine. A program that believes it excludes other programs, and does not, must hear of it. */
export function locks(): DescriptorLocks {
  if (engine === 'native') return kernel;
  if (!warned) {
    warned = true;
    process.emitWarning(
      'The addon of fslatch did not load, so descriptor locks bind only other processes on its pure-JS engine: ' +
        `${whyNoAddon}. Run "fslatch doctor", or set FSLATCH_ENGINE=js to accept this.`,
      { code: 'FSLATCH_NO_ADDON' },
    );
  }
  return jsDescriptors;
}
