/** Faults of every kind, each at a random moment of some work. STEADIO_TEST_SEED makes another run. */
import assert, { AssertionError } from 'node:assert/strict';
import { setTimeout as delay } from 'node:timers/promises';
import { ok } from '../../support/ok.ts';
import { seededRandom } from '../../support/random.ts';
import { eventually } from '../../support/wait.ts';
import type { Plan } from './activities.ts';
import { SHUTDOWN } from './blows.ts';
import type { Blow, Cost } from './blows.ts';
import type { LoadedVolume } from './loaded-volume.ts';
import type { Stage } from './stage.ts';
import { EXPORT, PATIENCE_MS } from './test-node.ts';

const SEED = Number(process.env.STEADIO_TEST_SEED ?? 1);

/** Draws each item once, in a random order, before it draws any again. */
function deckOf<T>(items: T[], random: () => number): () => T {
  const left: T[] = [];
  return () => {
    if (left.length === 0) left.push(...items);
    return left.splice(Math.floor(random() * left.length), 1)[0]!;
  };
}

/** Does what the kubelet and the DaemonSet controller would, until one sound agent and a keeper run. */
export async function restart(stage: Stage, triesLeft = 2): Promise<void> {
  const { node } = stage;
  if (!node.keeper.isRunning) node.startKeeper();
  const chosen = node.agents.findLast(({ isSound, isEnding }) => isSound && !isEnding) ?? node.startAgent();
  await eventually(() => ok(chosen.terms > 0 || !chosen.isRunning), PATIENCE_MS);
  // One that took over as the keeper died has handed back, and starts again.
  assert.ok(chosen.isRunning || triesLeft > 0, 'the agent does not start');
  if (!chosen.isRunning) return restart(stage, triesLeft - 1);
  const others = node.agents.filter((agent) => agent !== chosen);
  await Promise.all(others.map((agent) => agent.signal('SIGTERM').then(() => agent.ended())));
  await node.untilKept();
}

export async function mountAgain(volume: LoadedVolume, cost: Cost): Promise<void> {
  if (cost === 'cut') {
    await volume.stopLoad();
    volume.written = [0, 0, 0];
    await volume.unmount();
  }
  if (!volume.isLoaded) await volume.mount();
}

export async function resumeLoads({ volumes }: Stage, cost: Cost): Promise<void> {
  for (const volume of volumes.filter(({ isLoaded }) => !isLoaded)) {
    if (cost !== 'cut') assert.equal(await volume.stopLoad(), 0, `${volume.name}: ${volume.load!.output.stderr}`);
    await volume.startLoad();
  }
  await Promise.all(volumes.map((volume) => volume.untilProgress()));
}

/** Resolves to how often each fault has struck. */
export async function runCampaign(
  stage: Stage,
  faults: number,
  plans: Record<string, Plan>,
  harms: Record<string, Blow>,
) {
  const random = seededRandom(SEED);
  const activities = Object.keys(plans);
  const nextVolume = new Map(activities.map((name) => [name, deckOf(stage.volumes, random)]));
  const longestMs = new Map<string, number>();
  const tally: Record<string, number> = {};

  const step = async (activityName: string, blow?: string) => {
    const volume = nextVolume.get(activityName)!();
    const share = random();
    const title = `${blow ?? 'no fault'} during ${activityName} of ${volume.name}`;
    const beginMs = performance.now();
    try {
      const activity = await plans[activityName]!(stage, volume, random);
      const startMs = performance.now();
      const attempt = activity.begin().then(
        () => undefined,
        (error) => (blow && !(error instanceof AssertionError) ? undefined : error),
      );
      await (blow ? delay(share * longestMs.get(activityName)!) : attempt);
      if (!blow) longestMs.set(activityName, Math.max(longestMs.get(activityName) ?? 0, performance.now() - startMs));
      const cost = blow ? await harms[blow]!(stage, random) : 'pause';
      await restart(stage);
      assert.ifError(await attempt);
      await restart(stage);
      await Promise.all(stage.volumes.map((each) => mountAgain(each, cost)));
      await activity.finish?.(cost === 'cut');
      await resumeLoads(stage, cost);
      stage.noteDevices();
    } catch (error) {
      const count = Object.values(tally).reduce((sum, each) => sum + each, 0);
      throw new Error(`after ${count} faults, ${title}: ${error}\n${stage.node.recentLogs}`, { cause: error });
    }
    if (blow) tally[blow] = (tally[blow] ?? 0) + 1;
    if (process.env.STEADIO_TEST_FAULTS) console.error(`${title}: ${Math.round(performance.now() - beginMs)} ms`);
  };

  // In peace first, which also tells how long each takes.
  for (const name of [...activities, ...stage.volumes.slice(1).map(() => 'growth')]) await step(name);
  // A shutdown takes several times as long as the others, so a longer run has a smaller share of them.
  const weight = Math.min(8, Math.ceil(faults / 12));
  // Only FUSE copies a request before the engine has it.
  const kinds = Object.keys(harms).filter((name) => EXPORT !== 'Ublk' || name !== 'torn copy');
  const blows = kinds.flatMap((name) => Array(name === SHUTDOWN ? 1 : weight).fill(name));
  const [nextActivity, nextBlow] = [deckOf(activities, random), deckOf(blows, random)];
  for (let fault = 0; fault < faults; fault++) await step(nextActivity(), nextBlow());
  return tally;
}
