import { expect, test } from 'vitest';
import { browserFile, useChromium } from './chromium.ts';

const open = useChromium();
const asModule = (subpath, binding = '* as face') =>
  `<script type="module">import ${binding} from '${browserFile(subpath)}'; globalThis.loaded = face;</script>`;

test('fslatch/observe reports, records and replays changes', async () => {
  const page = await open(asModule('./observe'));
  const result = await page.evaluate(() => {
    const { observe, onChange, recordChanges, applyPatch, assign, snapshot } = loaded;
    const state = observe({ list: [{ n: 2 }, { n: 1 }] });
    const replica = observe(snapshot(state));
    const recorder = recordChanges(state);
    const controller = new AbortController();
    const heard = [];
    onChange(state, ({ type, path }) => heard.push(`${type} ${path.join('.')}`), { signal: controller.signal });
    const [first] = state.list;
    state.list.sort((a, b) => a.n - b.n);
    first.n = 3;
    controller.abort();
    assign(state, { ...state, added: true });
    applyPatch(replica, recorder.take());
    return { heard, replica: snapshot(replica) };
  });
  expect(result).toEqual({
    heard: ['splice list', 'set list.1.n'],
    replica: { list: [{ n: 1 }, { n: 3 }], added: true },
  });
});

test('fslatch/mutex excludes, shares, counts, times out and works with `using`', async () => {
  const page = await open(asModule('./mutex'));
  const result = await page.evaluate(async () => {
    const { Mutex, RWMutex, Semaphore } = loaded;
    async function mostAtOnce(run) {
      let [inside, most] = [0, 0];
      async function job() {
        most = Math.max(most, ++inside);
        await new Promise((resolve) => setTimeout(resolve));
        inside--;
      }
      await Promise.all([1, 2, 3, 4, 5].map(() => run(job)));
      return most;
    }
    const [mutex, readWrite, semaphore] = [new Mutex(), new RWMutex(), new Semaphore(2)];
    const most = [
      await mostAtOnce((job) => mutex.runExclusive(job)),
      await mostAtOnce((job) => readWrite.runRead(job)),
      await mostAtOnce((job) => readWrite.runWrite(job)),
      await mostAtOnce((job) => semaphore.run(job)),
    ];
    const release = await mutex.acquire();
    const timedOut = await mutex.acquire({ timeout: 1 }).catch(({ code }) => code);
    const aborted = await mutex.acquire({ signal: AbortSignal.timeout(1) }).catch(({ name }) => name);
    // As text, so that the browser's own `using` runs, not a compiled one.
    new Function('release', 'using held = release;')(release);
    return { most, timedOut, aborted, locked: mutex.locked };
  });
  expect(result).toEqual({ most: [1, 5, 1, 2], timedOut: 'ETIMEDOUT', aborted: 'TimeoutError', locked: false });
});

test.each([
  ['a module', () => asModule('./compat/data-context', 'face')],
  [
    'a plain script',
    () => `<script src="/dist/browser/data-context.js"></script><script>loaded = modules['data-context']</script>`,
  ],
])('data-context works as %s', async (_, html) => {
  const page = await open(`${html()}<output></output>`);
  const result = await page.evaluate(async () => {
    const { createDataContext, parse, watchJsonFile } = loaded;
    const context = parse('{ /*clicks*/ "count": 0, "list": [] }', createDataContext);
    const output = document.querySelector('output');
    context.on('count', ({ newValue }) => (output.textContent = newValue), output);
    const paused = new Promise((resolve) => context.once('-change', resolve));
    context.count++;
    output.remove();
    context.count++;
    context.list.push('x');
    await paused;
    const refusal = await Promise.resolve({ filePath: 'a.json' }).then(watchJsonFile).catch(String);
    return { shown: output.textContent, changes: context.stringifyChanges(), refusal };
  });
  expect(result).toEqual({
    shown: '1',
    changes: '{/*clicks*/"count":2,"list":[0:"x"]}',
    refusal: expect.stringContaining('needs Node'),
  });
});

test('mixmix works as a plain script', async () => {
  const page = await open('<script src="/dist/browser/mixmix.js"></script>');
  expect(
    await page.evaluate('new (mixmix(class A { a() { return this.b() } }, class B { b() { return 7 } }))().a()'),
  ).toBe(7);
});
