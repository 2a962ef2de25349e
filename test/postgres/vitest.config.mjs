import { suite } from '../../vitest.config.mjs';

export default suite(['test/postgres/*.test.ts']);
