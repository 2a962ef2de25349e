import { spawnSync } from 'node:child_process';
import { expect, test } from 'vitest';

test('the types of mixmix, data-context and object-listener follow their arguments', () => {
  const options = ['--ignoreConfig', '--noEmit', '--strict', '--skipLibCheck', '--module', 'node16', '--types', 'node'];
  const command = ['node_modules/typescript/bin/tsc', ...options, 'test/compat/fixtures/inferred-types.mts'];
  const { status, stdout } = spawnSync(process.execPath, command, { encoding: 'utf8' });
  expect({ status, stdout }).toEqual({ status: 0, stdout: '' });
});
