/** The faults. Each returns when it has done its harm, and says what that may have cost the programs. */
import assert from 'node:assert/strict';
import { existsSync, writeFileSync } from 'node:fs';
import { ok } from '../../support/ok.ts';
import { eventually } from '../../support/wait.ts';
import type { Stage } from './stage.ts';
import { PATIENCE_MS } from './test-node.ts';

/**
 * - pause: nothing; the programs go on.
 * - shutdown: the programs have ended, with no error, and all that they wrote is kept.
 * - cut: they may get IO errors, and what they synced is kept.
 */
export type Cost = 'pause' | 'shutdown' | 'cut';

export const SHUTDOWN = 'SIGTERM to all';

async function endLoads({ volumes }: Stage, signal?: NodeJS.Signals): Promise<(number | null)[]> {
  return Promise.all(volumes.flatMap((volume) => (volume.isLoaded ? [volume.stopLoad(signal)] : [])));
}

export type Blow = (stage: Stage, random: () => number) => Promise<Cost>;

export const BLOWS: Record<string, Blow> = {
  async 'agent killed'({ node }, random) {
    await node.agents[Math.floor(random() * node.agents.length)]!.kill();
    return 'pause';
  },
  async 'keeper killed'({ node }) {
    await node.keeper.kill();
    return 'pause';
  },
  async 'both killed'(stage) {
    await stage.node.killAll();
    await endLoads(stage);
    return 'cut';
  },
  async 'torn copy'({ tearTrigger, node }) {
    const killed = () => node.everyAgent.filter(({ launched }) => launched.child.exitCode === 137).length;
    const before = killed();
    writeFileSync(tearTrigger, '');
    await eventually(() => ok(!existsSync(tearTrigger) && killed() > before), PATIENCE_MS);
    return 'cut';
  },
  async 'power cut'(stage, random) {
    for (const { tell } of stage.drives.values()) await tell(`cut ${Math.floor(random() * 2 ** 32)}`);
    await stage.node.killAll();
    await endLoads(stage);
    await stage.reboot();
    return 'cut';
  },
  async [SHUTDOWN](stage) {
    const containers = [stage.node.keeper, ...stage.node.agents];
    const [codes] = await Promise.all([
      endLoads(stage, 'SIGTERM'),
      ...containers.map((each) => each.signal('SIGTERM')),
    ]);
    assert.deepEqual(new Set(codes), new Set([0]), stage.volumes.map(({ load }) => load?.output.stderr).join());
    await Promise.all(containers.map((each) => each.ended()));
    await stage.reboot();
    return 'shutdown';
  },
};
