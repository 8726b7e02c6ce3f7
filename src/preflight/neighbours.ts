import type { Member, SharedChamber } from '../bench/shared-chamber.js';
import { Refusal } from '../core/errors.js';
import { formatTemperature } from '../core/format.js';

/** Refuses a cell that cannot share its chamber safely. Gives warnings of who will wait for whom. */
export function checkNeighbours(chamber: SharedChamber, member: Member, targets_degC: number[]): string[] {
  const refuse = (why: string): never => {
    throw new Refusal(`Channel ${member.channel}: ${why}`);
  };
  member.targets_degC = () => targets_degC;
  for (const target_degC of targets_degC) {
    const objection = chamber.objectionTo(target_degC);
    if (objection) refuse(objection);
  }
  const neighbours = [...chamber.members.values()].filter((other) => other !== member);
  const now_degC = chamber.target?.target_degC;
  for (const { name, channel, targets_degC: theirs } of neighbours) {
    const hottest_degC = Math.max(now_degC ?? -Infinity, ...(theirs?.() ?? []));
    if (hottest_degC <= member.max_temperature_degC) continue;
    refuse(
      `chamber ${chamber.name} goes to ${formatTemperature(hottest_degC)} while ${name} runs on ${channel}, and this cell's ` +
        `max_temperature is ${formatTemperature(member.max_temperature_degC)}. Take this cell out of the chamber.`,
    );
  }

  const warnings: string[] = [];
  const needed_degC = targets_degC.find((target_degC) => target_degC !== now_degC);
  const awaited = needed_degC === undefined ? undefined : chamber.awaited(member.group);
  if (awaited) {
    warnings.push(
      `This test needs chamber ${chamber.name} at ${formatTemperature(needed_degC!)}, and would wait for ${awaited.text} from now.`,
    );
  }
  const held = neighbours.find(
    (other) =>
      other.group !== member.group && other.targets_degC?.().some((target_degC) => target_degC !== now_degC),
  );
  if (held && needed_degC === undefined) {
    warnings.push(
      `${held.name} on ${held.channel} sets chamber ${chamber.name} to other temperatures, and will wait for this test to end first.`,
    );
  }
  return warnings;
}
