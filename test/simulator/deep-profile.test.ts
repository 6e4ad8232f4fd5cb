import assert from 'node:assert/strict';
import { test } from 'node:test';
import { DRIVE_MODELS, driveOf } from '../../cli/simulator/drive-models.ts';
import { profileModel, virtualRig } from '../../cli/simulator/virtual-rig.ts';
import { PARTS_PER_TURN } from '../../crds/mechanics.ts';
import { profile as profileSchema } from '../../crds/profile.ts';
import { loadAddon } from '../../node-agent/engine/addon.ts';
import { engineMechanics } from '../../node-agent/engine/mechanics.ts';
import { profileRig } from '../../node-agent/profiler/profiler.ts';
import { seededRandom } from '../support/random.ts';
import { near, within } from '../support/ranges.ts';

await loadAddon();

for (const [name, drive] of Object.entries(DRIVE_MODELS)) {
  if (drive.kind !== 'spinning') continue;
  test(`timing alone finds the mechanics of ${name}`, async () => {
    const profile = profileSchema.parse(await profileModel(drive, { deep: true }));
    const found = profile.mechanics!;
    assert.equal(profile.queueDepth, 1);
    near(found.rotationNanoseconds! / 1000, drive.rotationMicroseconds, 1e-4);
    assert.deepEqual(
      found.zones!.map((zone) => zone.trackBytes),
      drive.zones.map((zone) => zone.trackBytes),
    );
    // A skew is a whole number of sectors.
    const sectors = drive.zones[0]!.trackBytes / 512;
    const skew = Math.ceil((drive.trackSwitchMicroseconds / drive.rotationMicroseconds) * sectors) / sectors;
    near(found.zones![0]!.skew / PARTS_PER_TURN, skew, 0.001);
    assert.equal(found.readSegments, drive.readSegments);
    near(found.readAheadBytes!, drive.readAheadBytes, 0.05);
    within(found.writeCacheBytes! / drive.writeCacheBytes, 0.5, 1.5);

    const longest = found.seeks!.at(-1)!;
    const cylinders = longest.tracks / drive.heads;
    const { constant, root = 0, linear = 0 } = drive.seek.at(-1)!;
    near(
      longest.microseconds,
      drive.commandMicroseconds + constant + root * Math.sqrt(cylinders) + linear * cylinders,
      0.03,
    );
    const each = found.sweeps!.map(({ requests, microseconds }) => microseconds / requests);
    assert.deepEqual(
      each,
      each.toSorted((a, b) => b - a),
    );
    within(each.at(-1)!, drive.rotationMicroseconds, longest.microseconds + drive.rotationMicroseconds);
    assert.deepEqual([engineMechanics(found).ordering, engineMechanics(found).splitsSeeks], ['SATF', true]);
  });
}

test('where predictions fail, no seek is timed and requests go by distance alone', async () => {
  const rig = virtualRig(driveOf('st318437lw'));
  const device = (await rig.device())!;
  const random = seededRandom(1);
  const timeReads = async (probes: any) => (await device.timeReads(probes)).map((time) => time + random() * 1500);
  const shortfalls: string[] = [];
  const options = { seconds: 60, deep: true, onShortfall: (reason: string) => shortfalls.push(reason) };
  const { mechanics } = await profileRig({ ...rig, device: async () => ({ ...device, timeReads }) }, options);
  assert.match(shortfalls.join(), /tracks could not be mapped/);
  const { ordering, seeksJustInTime, splitsSeeks } = engineMechanics(mechanics!, { ordering: 'SATF' });
  assert.deepEqual([ordering, seeksJustInTime, splitsSeeks], ['SSTF', false, false]);
});

test('a plain profile gives C-SCAN, and a disk that does not seek no ordering', async () => {
  assert.equal(
    engineMechanics((await profileModel(driveOf('hdd-7200'), { deep: false })).mechanics!).ordering,
    'CScan',
  );
  const { mechanics, queueDepth } = await profileModel(driveOf('ssd'), { deep: true });
  assert.equal(mechanics, undefined);
  within(queueDepth, 2, 8);
});

test('a small drive gets the same chunk size as a large one', async () => {
  const chunkAt = async (size?: number) => (await profileModel(driveOf('hdd-7200', size), { deep: false })).chunkSize;
  assert.deepEqual([await chunkAt(2 ** 31), await chunkAt()], ['64Ki', '64Ki']);
});
