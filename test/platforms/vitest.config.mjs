import { suite } from '../../vitest.config.mjs';

export default suite(['test/platforms/*.test.ts', 'test/**/*.contract.test.ts'], {
  exclude: ['test/postgres/**', '**/node_modules/**'],
  // An emulator is many times slower.
  testTimeout: 300_000,
});
