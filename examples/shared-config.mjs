// Several processes share one settings file. Their edits merge, and the comment in the file survives.
//   node examples/shared-config.mjs [settings file]
import { fork } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { openStore, writeFileAtomic } from 'fslatch';

const [file = 'example-settings.json', plugin] = process.argv.slice(2);

async function register() {
  const store = await openStore(file);
  // Pushes from different processes all survive.
  store.data.plugins.push(plugin);
  // A change that depends on the old value needs a transaction.
  await store.transaction((data) => {
    data.starts++;
  });
  await store.close();
}

async function watchPluginsRegister() {
  if (!existsSync(file)) await writeFileAtomic(file, '{\n  // Edit me.\n  "starts": 0,\n  "plugins": []\n}\n');
  const store = await openStore(file, { watch: true });
  store.on('change', ({ path, source }) => console.log(`${source} change of ${path.join('.')}`));
  const plugins = ['spell', 'git', 'vim'].map((name) => fork(fileURLToPath(import.meta.url), [file, name]));
  await Promise.all(plugins.map((each) => once(each, 'exit')));
  await store.close();
  console.log(readFileSync(file, 'utf8'));
}

await (plugin ? register() : watchPluginsRegister());
