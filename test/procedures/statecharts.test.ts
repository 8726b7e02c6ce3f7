import { expect, test } from 'vitest';
import { MACHINES } from '../../procedures/index.js';
import { lifeMachine } from '../../src/run/life.js';

const HEAD = `# Statecharts

These are drawn from the machines by \`npx vitest run -u statecharts\`, and a test fails when they are out of date.

\`life\` is one cell's run (\`src/run/life.ts\`). The cell is \`waiting\` for a person or for its turn in a chamber, and
\`recovering\` while a [gap](safety.md#gaps) is closed. Whether the test finishes, fails or is stopped, the only way out
is through \`ending\`, which switches off and then writes why. Polls send this machine no events.

The others are the procedures in \`procedures/\`. A state names the primitive or the machine that it runs. Of
the arrows that leave a state, the first whose condition holds is taken. A sentence or a \`set_temperature\` is one step,
and needs no machine.
`;

function linesOf(parent) {
  const lines = [`[*] --> ${parent.config.initial}`];
  for (const [name, state] of Object.entries<typeof parent>(parent.states)) {
    if (state.type === 'final') continue;
    if (state.type === 'compound')
      lines.push(`state ${name} {`, ...linesOf(state).map((line) => `  ${line}`), '}');
    else for (const { src } of state.invoke) lines.push(`${name}: ${name} (${src})`);
    for (const { target, guard, eventType } of [
      ...(state.always ?? []),
      ...[...state.transitions.values()].flat(),
    ]) {
      if (!target) continue;
      const to = target[0].type === 'final' ? '[*]' : target[0].key;
      const event = eventType.startsWith('xstate.error')
        ? 'fails or is stopped'
        : eventType.replace(/^xstate.*/, '');
      const label = guard?.type ?? guard ?? event;
      lines.push(`${name} --> ${to}${label && `: ${label}`}`);
    }
  }
  return lines;
}

function chartOf(machine) {
  const lines = linesOf(machine.root);
  return `\n## \`${machine.id}\`\n\n\`\`\`mermaid\nstateDiagram-v2\n${lines.map((line) => `  ${line}\n`).join('')}\`\`\`\n`;
}

test('the statecharts in the docs are those of the machines', async () => {
  await expect(HEAD + [lifeMachine, ...Object.values(MACHINES)].map(chartOf).join('')).toMatchFileSnapshot(
    '../../docs/statecharts.md',
  );
});
