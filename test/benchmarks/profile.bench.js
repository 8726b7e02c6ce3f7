import { join } from 'node:path';
import { inScratchFolder, supportFile, timeNode, times } from './support/measure.js';

async function play(folder, points) {
  const args = ['--expose-gc', supportFile('play-profile.js'), String(points), join(folder, `${points}`)];
  return JSON.parse((await timeNode(args, { usage: true })).stdout);
}

export default () =>
  inScratchFolder(async (folder) => {
    const [short, long] = [await play(folder, 5000), await play(folder, 100_000)];
    const [more_MB, file_MB] = [long.held_MB - short.held_MB, long.file_MB - short.file_MB];
    return [
      {
        what: 'A profile of 100,000 points, its checkpoint',
        ours: `${long.checkpoint_B} bytes`,
        beside: `5,000 points: ${short.checkpoint_B} bytes`,
        ratio: times(long.checkpoint_B / short.checkpoint_B),
        goal: 'flat within 10 %',
        met: long.checkpoint_B <= 1.1 * short.checkpoint_B,
      },
      {
        what: 'A profile of 100,000 points, memory held beyond that of 5,000',
        ours: `${more_MB.toFixed(1)} MB`,
        beside: `its file: ${file_MB.toFixed(1)} MB more`,
        ratio: times(more_MB / file_MB),
        goal: 'under 10 times the file',
        met: more_MB < 10 * file_MB,
      },
    ];
  });
