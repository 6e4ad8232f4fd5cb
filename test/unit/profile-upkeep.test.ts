import assert from 'node:assert/strict';
import { test } from 'node:test';
import { setImmediate as turn } from 'node:timers/promises';
import { MiB } from '../../crds/units.ts';
import { HealthJudge } from '../../node-agent/disk/disk-health.ts';
import { disturbanceBetween } from '../../node-agent/profiler/disturbance.ts';
import { ProfileUpkeep } from '../../node-agent/profiler/upkeep.ts';
import { simpleProfile } from '../support/admission.ts';

const whole = { ...simpleProfile, path: { transfers: [], syncs: {} } };

/** An agent whose measurements change nothing. `reconcile` gives what it started. */
function agentWith(kept: object) {
  const state = { minutes: 0, isInUse: false, mountsMeanwhile: false, trial: undefined as AbortSignal | undefined };
  let started: string | undefined;
  const disk: any = {
    name: 'd',
    async measure({ onProgress, signal }: any, known: unknown) {
      state.isInUse ||= state.mountsMeanwhile;
      onProgress();
      started = signal.aborted ? 'gave way' : known ? 'path' : 'whole';
      signal.throwIfAborted();
      return kept;
    },
    tryEndurance(_: unknown, signal: AbortSignal) {
      [started, state.trial] = ['trial', signal];
      return new Promise((_, reject) => signal.addEventListener('abort', () => reject(signal.reason)));
    },
  };
  const options: any = { log: { info() {}, warn() {} }, signal: new AbortController().signal };
  const upkeep = new ProfileUpkeep(
    () => state.isInUse,
    options,
    () => state.minutes * 60_000,
  );
  const reconcile = async (changes: Partial<typeof state> = {}, spec = {}) => {
    started = undefined;
    Object.assign(state, changes);
    await upkeep.reconcile(disk, { spec } as any, kept as any, turn);
    return started;
  };
  return { reconcile, state };
}

test('a profile with no path gains one when no volume is in use, and gives way to one that is mounted', async () => {
  const { reconcile } = agentWith(simpleProfile);
  assert.equal(await reconcile({ isInUse: true }), undefined);
  assert.equal(await reconcile({ isInUse: false, mountsMeanwhile: true }), 'gave way');
  assert.equal(await reconcile({ isInUse: false, mountsMeanwhile: false }), 'path');
  assert.equal(await reconcile(), undefined);
});

test('a disturbed profile is taken again later, a few times at most', async () => {
  const { reconcile } = agentWith({ ...whole, disturbed: true });
  const started = [];
  for (const minutes of [0, 9, 10, 11, 20, 30, 40, 50]) if (await reconcile({ minutes })) started.push(minutes);
  assert.deepEqual(started, [10, 20, 30]);
});

test('the trial of a throttled disk runs beside its volumes, until the Disk states its rates', async () => {
  const { reconcile, state } = agentWith({ ...whole, lasting: { iops: 100, bandwidth: '1Mi', assumed: true } });
  assert.deepEqual(
    [await reconcile({ isInUse: true }), await reconcile(), state.trial!.aborted],
    ['trial', undefined, false],
  );
  assert.deepEqual(
    [await reconcile({}, { lasting: { iops: 1, bandwidth: '1Mi' } }), state.trial!.aborted],
    [undefined, true],
  );
});

test('other IO and busy processors are disturbances, and a journal commit or a large machine is not', () => {
  const usage = (cores: number, ticks: number, foreignTicks: number, ownMiB: number, allMiB: number, commands = 0) => ({
    ...{ cores, ticks, foreignTicks },
    own: { readBytes: ownMiB * MiB, writtenBytes: 0, commands: ownMiB },
    device: { readBytes: ownMiB * MiB, writtenBytes: (allMiB - ownMiB) * MiB, commands: ownMiB + commands },
  });
  const judge = (after: ReturnType<typeof usage>) => disturbanceBetween(usage(after.cores, 0, 0, 0, 0), after, true);
  assert.equal(judge(usage(2, 20, 2, 1, 1.1, 3)), undefined);
  assert.equal(judge(usage(2, 20, 2, 100, 120)), 'other IO on the device');
  assert.equal(judge(usage(2, 20, 2, 1, 1.2, 50)), 'other IO on the device');
  assert.equal(judge(usage(2, 20, 10, 1, 1)), 'busy processors');
  assert.equal(judge(usage(64, 640, 320, 1, 1)), undefined);
});

/** Gives the slowdown at the end of each stretch. */
function slowdowns(...stretches: [minutes: number, busyShare: number, ratio: number][]): number[] {
  const judge = new HealthJudge();
  const costs = [{ bytes: MiB, microseconds: 1000 }];
  const snapshot: any = { transferMicroseconds: 0, expectedMicroseconds: 0, oldestCommandMicroseconds: 0 };
  let [timeMs, slowdown] = [0, 1];
  return stretches.map(([minutes, busyShare, ratio]) => {
    for (const endMs = timeMs + minutes * 60_000; timeMs < endMs; timeMs += 2000) {
      snapshot.transferMicroseconds += 2e6 * busyShare;
      snapshot.expectedMicroseconds += (2e6 * busyShare) / ratio;
      ({ slowdown } = judge.observe({ timeMs, snapshot: { ...snapshot } }, { readCosts: costs, writeCosts: costs }));
    }
    return slowdown;
  });
}

test('a slowdown that ends a long load is remembered through a rest and the next burst', () => {
  assert.deepEqual(slowdowns([20, 1, 1], [3, 1, 4], [60, 0, 1], [20, 1, 1], [25, 1, 1]), [1, 4.4, 4.4, 4.4, 1]);
  assert.deepEqual(slowdowns([20, 1, 1], [3, 1, 4], [23 * 60, 0, 1], [61, 0, 1]), [1, 4.4, 4.4, 1]);
});

test('a short slowdown, or one that no load led to, ends with its cause', () => {
  assert.deepEqual(slowdowns([20, 1, 1], [1, 1, 4], [1, 1, 1]), [1, 4.4, 1]);
  assert.deepEqual(slowdowns([20, 0.05, 1], [10, 1, 4], [1, 0.05, 1]), [1, 4.4, 1]);
});
