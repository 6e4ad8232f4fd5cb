import assert from 'node:assert/strict';
import { before, test } from 'node:test';
import { driveOf } from '../../cli/simulator/drive-models.ts';
import { serviceTimesOf } from '../../crds/profile.ts';
import type { Profile } from '../../crds/profile.ts';
import { microseconds } from '../../crds/units.ts';
import { loadAddon } from '../../node-agent/engine/addon.ts';
import { PATH_SECONDS, PROFILE_SECONDS, profileRig } from '../../node-agent/profiler/profiler.ts';
import { poolWorstCases } from '../../node-agent/profiler/worst-case.ts';
import { mostAdmitted, ratiosOf } from '../support/most-admitted.ts';
import { near, within } from '../support/ranges.ts';
import { noisyRig } from './noisy-rig.ts';
import type { Noise } from './noisy-rig.ts';

const SECONDS = PROFILE_SECONDS - PATH_SECONDS;

before(loadAddon);

async function measure(
  noise: Noise,
  { drive = driveOf('ssd'), seed = 1, earlier = undefined as any, seconds = SECONDS } = {},
) {
  const rig = noisyRig(drive, seed, noise);
  const warnings: string[] = [];
  const profile = await profileRig(rig, { seconds, earlier, onShortfall: (text) => warnings.push(text) });
  return { profile, warnings, seconds: rig.elapsedMs() / 1000 };
}

const worstCases = ({ serviceTimes, flush }: Profile) =>
  [...serviceTimes, flush!].map((each) => microseconds(each.worstCase));

let measuredQuietly: ReturnType<typeof measure> | undefined;
const quiet = () => (measuredQuietly ??= measure({}));

async function assertAsIfQuiet({ profile, warnings }: Awaited<ReturnType<typeof measure>>) {
  const expected = (await quiet()).profile;
  assert.deepEqual([profile.queueDepth, profile.chunkSize, warnings], [expected.queueDepth, expected.chunkSize, []]);
  worstCases(profile).forEach((each, index) => near(each, worstCases(expected)[index]!, 0.15));
}

for (const model of ['ssd', 'cloud'] as const) {
  test(`three profiles of ${model}, with drift and hiccups, admit within 25% in every class`, async () => {
    const admitted = [];
    let earlier: Profile | undefined;
    for (let seed = 1; seed <= 3; seed++) {
      const { profile } = await measure({ drift: 0.1, hiccupsPerSecond: 5 }, { drive: driveOf(model), seed, earlier });
      earlier = poolWorstCases(profile, earlier);
      admitted.push(mostAdmitted({ ...earlier, lasting: undefined }));
    }
    for (const [key, ratio] of Object.entries(ratiosOf(admitted))) assert.ok(ratio <= 1.25, `${key}: ${ratio}`);
  });
}

test('a quiet disk takes no longer than planned', async () => {
  near((await quiet()).seconds, SECONDS, 0.01);
});

test('near the threshold an earlier depth stays, and one that is far off does not', async () => {
  const depthsAfter = async (queueDepth?: number) => {
    const earlier = queueDepth && { queueDepth, chunkSize: '64Ki' };
    const drives = [145, 175].map((readMicroseconds) => ({ ...driveOf('ssd'), readMicroseconds }));
    const measured = await Promise.all(drives.map((drive) => measure({}, { drive, earlier, seconds: 2 })));
    return measured.map(({ profile }) => profile.queueDepth);
  };
  assert.deepEqual(await depthsAfter(), [2, 3]);
  assert.deepEqual(await depthsAfter(3), [3, 3]);
  assert.deepEqual(await depthsAfter(32), [2, 3]);
});

test('an earlier worst case counts only where chance explains the difference', async () => {
  const { profile } = await quiet();
  const withFlush = (worstCase: string) => ({ ...profile, flush: { ...profile.flush!, worstCase } });
  const pooled = (earlier: Profile) => poolWorstCases(withFlush('900us'), earlier).flush!.worstCase;
  const earlier = [withFlush('625us'), withFlush('400us'), { ...withFlush('625us'), disturbed: true }];
  assert.deepEqual(earlier.map(pooled), ['750us', '900us', '900us']);
});

for (const [name, noise] of Object.entries<Noise>({
  'other IO from the start': { load: { fromSeconds: 0, toSeconds: 9, cause: 'other IO on the device' } },
  'busy processors during the service times': { load: { fromSeconds: 9, toSeconds: 19, cause: 'busy processors' } },
  'a load with no cause to be seen': { load: { fromSeconds: 10, toSeconds: 14 } },
  'one long stall': { stalls: (from, to) => (from <= 12 && to > 12 ? [300_000] : []) },
})) {
  test(`${name} leaves no mark on the profile`, async () => assertAsIfQuiet(await measure(noise)));
}

test('a load that never ends is waited for only so long, and then named', async () => {
  const { profile, warnings, seconds } = await measure({
    load: { fromSeconds: 0, toSeconds: Infinity, cause: 'busy processors' },
  });
  assert.equal(profile.disturbed, true);
  assert.match(warnings.join(), /^The measurement was disturbed by busy processors, and taking it again did not help/);
  within(seconds, 1.5 * SECONDS, 1.75 * SECONDS);
});

test('a disk that slows down for good is not taken for disturbed', async () => {
  const { profile } = await measure({ load: { fromSeconds: 15, toSeconds: Infinity } });
  const expected = worstCases((await quiet()).profile);
  worstCases(profile).forEach((each, index) => within(each / expected[index]!, 5, 20));
});

for (const [model, stall, everySeconds] of [
  ['ssd', 20_000, 0.15],
  ['cloud', 100_000, 0.9],
] as const) {
  test(`on ${model}, a stall of ${stall / 1000} ms every ${everySeconds} s stays in a full queue's worst case`, async () => {
    const stalls = (from: number, to: number) =>
      new Array(Math.floor(to / everySeconds) - Math.floor(from / everySeconds)).fill(stall);
    const { profile } = await measure({ stalls }, { drive: driveOf(model) });
    for (const direction of ['Read', 'Write'] as const) {
      within(profile.queueDepth * microseconds(serviceTimesOf(profile, direction).at(-1)!.worstCase), stall, 2 * stall);
    }
  });
}
