// The other end of startProcess: runs a module's exports on request.
const module = await import(process.argv[2]);
process.on('message', async ({ name, args }) => process.send({ value: await module[name](...args) }));
process.on('disconnect', () => process.exit(1));
process.send({});
