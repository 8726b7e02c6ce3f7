// Preloaded into the processes and threads of a run. While the file TROUBLE_FLAG.stall exists, file calls under
// TROUBLE_FOLDER hang, as on a lost network mount. While TROUBLE_FLAG.scanner exists, renames there are refused,
// as under a virus scanner.
const fs = require('node:fs');
const { syncBuiltinESMExports } = require('node:module');
const { resolve } = require('node:path');
const { setTimeout: sleep } = require('node:timers/promises');

const { TROUBLE_FLAG, TROUBLE_FOLDER } = process.env;
const { existsSync, readlinkSync } = fs;
const has = (trouble) => existsSync(`${TROUBLE_FLAG}.${trouble}`);

function pathOf(target) {
  try {
    return typeof target === 'number' ? readlinkSync(`/proc/self/fd/${target}`) : resolve(target);
  } catch {
    return '';
  }
}

const meets = (trouble, target) => has(trouble) && pathOf(target).startsWith(TROUBLE_FOLDER);

function refuseIfHeld(name, target) {
  if (name.startsWith('rename') && meets('scanner', target)) {
    throw Object.assign(new Error(`EPERM: operation not permitted, rename '${target}'`), { code: 'EPERM' });
  }
}

const blocking = (name, call) =>
  Object.assign((target, ...rest) => {
    while (meets('stall', target)) Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 50);
    refuseIfHeld(name, target);
    return call(target, ...rest);
  }, call);

const waiting =
  (name, call) =>
  async (target, ...rest) => {
    while (meets('stall', target)) await sleep(50);
    refuseIfHeld(name, target);
    return call(target, ...rest);
  };

for (const [name, call] of Object.entries(fs)) {
  if (name.endsWith('Sync') && typeof call === 'function') fs[name] = blocking(name, call);
}
fs.realpathSync.native = blocking('realpath', fs.realpathSync.native);
for (const [name, call] of Object.entries(fs.promises)) {
  if (typeof call === 'function' && name !== 'watch' && name !== 'glob')
    fs.promises[name] = waiting(name, call);
}
syncBuiltinESMExports();
