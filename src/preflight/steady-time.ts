import type { Step } from '../core/step.js';
import type { PlanNode } from '../core/test-plan.js';
import { isLoop, nodesAt, passesOf, soakOfPass } from '../run/plan-cursor.js';
import type { Progress } from '../store/checkpoint.js';
import type { Forecast } from './forecast.js';

/** A stretch of a test: how long it lasts, up to the point where it asks for another temperature if it does. */
interface Stretch {
  duration_s: number;
  changes: boolean;
}

function inTurn(stretches: Stretch[]): Stretch {
  const change = stretches.findIndex(({ changes }) => changes);
  const counted = change < 0 ? stretches : stretches.slice(0, change + 1);
  return { duration_s: counted.reduce((sum, { duration_s }) => sum + duration_s, 0), changes: change >= 0 };
}

/** About how long a running test can go on with its chamber at `target_degC`: until it ends or asks for a change. */
export function steadyTime_s(
  { estimates }: Forecast,
  plan: PlanNode[],
  { position, journal }: Progress,
  intoStep_s: number,
  target_degC: number | undefined,
): number {
  const ofStep = ({ step, duration_s }: { step: Step; duration_s: number }): Stretch =>
    step.kind === 'temperature' && step.target_degC !== target_degC
      ? { duration_s: 0, changes: true }
      : { duration_s, changes: false };

  function ofNode(node: PlanNode, fromPass = 0): Stretch {
    const estimate = estimates.get(node);
    if (!isLoop(node)) return inTurn((estimate?.steps ?? []).map(ofStep));
    const passes = estimate?.passes ?? passesOf(node);
    if (fromPass >= passes) return inTurn([]);
    const pass = inTurn(node.steps.map((inner) => ofNode(inner)));
    if (node.kind === 'sweep') {
      const soak = ofStep({ step: soakOfPass(node, fromPass), duration_s: 0 });
      return inTurn([soak, pass, ofNode(node, fromPass + 1)]);
    }
    return pass.changes ? pass : { duration_s: pass.duration_s * (passes - fromPass), changes: false };
  }

  const nodes = nodesAt(plan, position);
  const ahead = nodes.map((node, depth) => {
    const { index, pass } = position[depth]!;
    const parent = nodes[depth - 1];
    const later = (parent && isLoop(parent) ? parent.steps : plan)
      .slice(index + 1)
      .map((each) => ofNode(each));
    if (isLoop(node)) return inTurn([ofNode(node, pass + 1), ...later]);
    const [running, ...coming] = estimates.get(node)?.steps.slice(journal.length) ?? [];
    const rest = { duration_s: Math.max(0, (running?.duration_s ?? 0) - intoStep_s), changes: false };
    return inTurn([rest, ...coming.map(ofStep), ...later]);
  });
  return inTurn(ahead.reverse()).duration_s;
}

/** The temperatures that a running test may still set. It errs towards too many inside a loop. */
export function targetsAhead({ estimates }: Forecast, plan: PlanNode[], progress: Progress): number[] {
  const {
    position: [outermost],
    soaking,
    soaked,
    default_soak,
  } = progress;
  if (!outermost) return [];
  const targetsOf = (node: PlanNode, fromPass = 0): number[] => {
    if (node.kind === 'sweep')
      return [...node.temperatures_degC.slice(fromPass), ...node.steps.flatMap((inner) => targetsOf(inner))];
    if (node.kind === 'repeat') return node.steps.flatMap((inner) => targetsOf(inner));
    return (estimates.get(node)?.steps ?? []).flatMap(({ step }) =>
      step.kind === 'temperature' ? [step.target_degC] : [],
    );
  };
  const later = plan
    .slice(outermost.index)
    .flatMap((node, index) => targetsOf(node, index === 0 ? outermost.pass : 0));
  const present = [soaking, soaked, default_soak].flatMap((soak) => soak?.target_degC ?? []);
  return [...new Set([...present, ...later])];
}
