import { suite } from '../../vitest.config.mjs';

export default suite(['test/browser/**/*.test.ts']);
