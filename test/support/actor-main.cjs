// The program of an actor: a process or Worker that runs the functions a test sends it.
// It talks over loopback TCP, the one channel that also works under wine and qemu.
const fs = require('node:fs');
const net = require('node:net');
const readline = require('node:readline');
const { isMainThread, Worker, workerData } = require('node:worker_threads');

const { port, token } = isMainThread ? JSON.parse(process.env.FSLATCH_TEST_ACTOR) : workerData;
const socket = net.connect({ port, host: '127.0.0.1', noDelay: true });
const send = (message) => socket.write(`${JSON.stringify(message)}\n`);
const emit = (event, value) => send({ event, value });
const workers = new Map();
let dismissed = false;

const context = {
  get fslatch() {
    return require('fslatch');
  },
  fs,
  require,
  emit,
  state: {},
  faults: require('./faults.cjs')(emit),
  workers,
  startWorker: (data) => void workers.set(data.token, new Worker(__filename, { workerData: data })),
  dismiss() {
    dismissed = true;
    socket.unref();
  },
};

function describe(error) {
  if (!(error instanceof Error)) return { message: String(error), thrown: error };
  return { ...error, name: error.name, message: error.message, stack: error.stack, code: error.code };
}

readline.createInterface({ input: socket }).on('line', async (line) => {
  const { id, source, args } = JSON.parse(line);
  try {
    send({ id, value: await new Function(`return (${source})`)()(context, ...args) });
  } catch (error) {
    send({ id, error: describe(error) });
  }
});
socket.on('error', () => {});
// An actor must not outlive its test.
socket.on('close', () => dismissed || !isMainThread || process.kill(process.pid, 'SIGKILL'));
send({ token, pid: process.pid });
