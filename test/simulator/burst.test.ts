import assert from 'node:assert/strict';
import { before, test } from 'node:test';
import { driveOf } from '../../cli/simulator/drive-models.ts';
import type { ModelName } from '../../cli/simulator/drive-models.ts';
import { virtualRig } from '../../cli/simulator/virtual-rig.ts';
import { atLastingRates } from '../../crds/profile.ts';
import type { Profile } from '../../crds/profile.ts';
import { KiB, MiB, bytes } from '../../crds/units.ts';
import { loadAddon } from '../../node-agent/engine/addon.ts';
import { plainSchedule } from '../../node-agent/engine/schedule.ts';
import type { Drive, ParallelDrive } from '../../node-agent/engine/simulator-types.ts';
import { profileRig } from '../../node-agent/profiler/profiler.ts';
import { tryEndurance } from '../../node-agent/profiler/throttle.ts';
import type { Flood } from '../../node-agent/profiler/throttle.ts';
import { Lab, flood } from '../support/lab.ts';
import { mostAdmitted } from '../support/most-admitted.ts';
import { near, within } from '../support/ranges.ts';

before(loadAddon);

const bursting = driveOf('cloud-burst') as ParallelDrive;
const exhausted = {
  ...bursting,
  commandCredits: { ...bursting.commandCredits!, balance: 0 },
  byteCredits: { ...bursting.byteCredits!, balance: 0 },
};

const profileOf = (model: ModelName) => profileRig(virtualRig(driveOf(model)), { seconds: 21 });

async function afterTrial(drive: Drive): Promise<Profile & { minutes: number }> {
  const rig = virtualRig(drive);
  const profile = await profileRig(rig, { seconds: 21 });
  const { queueDepth: depth, chunkSize } = profile;
  const read: Flood = async (requestBytes, seconds) => {
    const load = { requestBytes, depth, spanBytes: rig.scratch.sizeBytes, microseconds: seconds * 1e6 };
    const done = await rig.scratch.run(plainSchedule(depth, bytes(chunkSize)), { ...load, direction: 'Read' });
    return { commands: done.bytes / requestBytes, bytes: done.bytes, busySeconds: seconds };
  };
  return { ...profile, lasting: await tryEndurance(profile, read, {}), minutes: rig.elapsedMs() / 60_000 };
}

/** The share on time of the most video that the profile admits, beside a flood, once the credits are gone. */
async function qualityAfterBurst(profile: Profile): Promise<number> {
  const lab = new Lab(exhausted, atLastingRates(profile), '10%');
  const read = { iops: mostAdmitted(profile)['video read'], concurrency: 64 };
  const terms = { type: 'Statistical', quality: '99%', period: '500ms', requestSize: '256Ki' };
  assert.equal(lab.reserve('video', terms, { read }).admitted, true);
  return (await lab.run([lab.atItsRate('video'), flood()])).results[0]!.quality;
}

test('a throttled disk is told from one that is merely flat out', async () => {
  assert.equal((await profileOf('ssd')).lasting, undefined);
  assert.equal((await profileOf('cloud')).lasting?.assumed, true);
});

test('what is promised during a burst holds after it, where the rate of the burst would not', async () => {
  const profile = await profileOf('cloud-burst');
  within(await qualityAfterBurst(profile), 0.99, 1);
  within(await qualityAfterBurst({ ...profile, lasting: undefined }), 0, 0.5);
  for (const [key, iops] of Object.entries(mostAdmitted(profile))) assert.ok(iops > 0, key);
});

test('the trial outlasts half an hour of credits, and most of what it finds is promised', async () => {
  const { minutes, ...profile } = await afterTrial(bursting);
  within(minutes, 30, 90);
  near(profile.lasting!.iops, 500, 0.03);
  near(bytes(profile.lasting!.bandwidth), 25 * MiB, 0.03);
  within(mostAdmitted(profile)['video read']! * 256 * KiB, 0.7 * 25 * MiB, 25 * MiB);
  within(await qualityAfterBurst(profile), 0.99, 1);
});

test('a throttled disk that has no burst keeps its whole rate after the trial', async () => {
  const slow = { ...driveOf('cloud'), commandsPerSecond: 300, bytesPerSecond: 10 * MiB };
  const { minutes, ...profile } = await afterTrial(slow);
  near(minutes, 90, 0.01);
  near(mostAdmitted(profile)['video read']!, mostAdmitted({ ...profile, lasting: undefined })['video read']!, 0.06);
});

test("a Disk's own figures replace the cautious ones at once", async () => {
  const admitted = mostAdmitted(await profileOf('cloud-burst'), { lasting: { iops: 500, bandwidth: '25Mi' } });
  within(admitted['database read']!, 0.7 * 500, 500);
  within(admitted['database write']!, 1, 500 / 3);
});
