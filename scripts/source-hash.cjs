// The hash of the C++ sources. Every build embeds it, so that a binary that is out of date can be told from outside.
const { createHash } = require('node:crypto');
const fs = require('node:fs');
const path = require('node:path');

function sourceHash(folder = path.join(__dirname, '../native')) {
  const hash = createHash('sha256');
  for (const name of fs.readdirSync(folder).sort()) {
    if (!/\.(cc|h)$/.test(name)) continue;
    // Git on Windows may have changed the line ends.
    hash.update(`${name}\0${fs.readFileSync(path.join(folder, name), 'utf8').replaceAll('\r\n', '\n')}\0`);
  }
  return hash.digest('hex').slice(0, 16);
}

/** The hash that a binary was built from, if it has one. */
const hashIn = (binary) => /fslatch-source-([0-9a-f]{16})/.exec(fs.readFileSync(binary, 'latin1'))?.[1];

module.exports = { sourceHash, hashIn };
if (require.main === module) process.stdout.write(sourceHash());
