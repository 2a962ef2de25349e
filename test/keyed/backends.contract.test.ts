import { describe } from 'vitest';
import { testOneManager } from './one-manager.ts';

describe('in memory', () => testOneManager(() => ({})));
