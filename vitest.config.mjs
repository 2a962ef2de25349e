import { availableParallelism } from 'node:os';
import { defineConfig } from 'vitest/config';
import { BaseSequencer } from 'vitest/node';

/** On a fresh clone vitest guesses by size, and would leave the longest files to run last and alone. */
class LongestFirst extends BaseSequencer {
  async sort(files) {
    const isLong = ({ moduleId }) => /every-step|faults|exclusion/.test(moduleId);
    return (await super.sort(files)).sort((a, b) => isLong(b) - isLong(a));
  }
}

/** Tests import `fslatch` as a user does, so Node loads the built package and vitest leaves it alone. */
export function suite(include, overrides = {}) {
  return defineConfig({
    test: {
      include,
      server: { deps: { external: [/\/dist\/cjs\//] } },
      // No test is timed; this only ends a hang.
      testTimeout: 120_000,
      hookTimeout: 120_000,
      maxWorkers: '100%',
      sequence: { sequencer: LongestFirst },
      ...overrides,
    },
  });
}

export default suite(['test/**/*.test.ts'], {
  // These need a server, a browser, an emulator or a registry, and have commands of their own.
  exclude: ['test/{postgres,browser,platforms,install,torture}/**', '**/node_modules/**'],
  // Many tests spend their time waiting for a lock, which would leave a core idle.
  maxWorkers: availableParallelism() + 1,
});
