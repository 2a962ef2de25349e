import path from 'node:path';
import { describe } from 'vitest';
import { scratchFolder } from '../support/index.ts';
import { testManyProcesses } from './many-processes.ts';
import { testOneManager } from './one-manager.ts';

describe('in memory', () => testOneManager(() => ({})));

describe.each(['native', 'js'])('in a directory, %s engine', (engine) => {
  const makePlace = () => ({ engine, directory: path.join(scratchFolder(), 'not', 'made') });
  testOneManager(makePlace);
  testManyProcesses(makePlace);
});
