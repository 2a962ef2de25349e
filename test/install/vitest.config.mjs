import { suite } from '../../vitest.config.mjs';

export default suite(['test/install/*.test.ts'], { testTimeout: 600_000, hookTimeout: 600_000 });
