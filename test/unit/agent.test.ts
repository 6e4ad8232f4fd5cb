import assert from 'node:assert/strict';
import { mkdirSync, mkdtempSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { test } from 'node:test';
import { meanMicroseconds, profile } from '../../crds/profile.ts';
import { KiB, MiB } from '../../crds/units.ts';
import { HealthJudge } from '../../node-agent/disk/disk-health.ts';
import { missingMountPoint, resolveOnHost } from '../../node-agent/disk/host-paths.ts';
import { RequestSizeWatch } from '../../node-agent/disk/request-sizes.ts';
import { histogramOf } from '../../node-agent/profiler/histogram.ts';
import { fileStem } from '../../node-agent/state/files.ts';
import { nodeState } from '../../node-agent/state/node-state.ts';
import { queueSettings } from '../../node-agent/volumes/queue-settings.ts';
import { ok } from '../support/ok.ts';

function scratch(t) {
  const folder = mkdtempSync(join(tmpdir(), 'steadio-unit-'));
  t.after(() => rmSync(folder, { recursive: true }));
  return folder;
}

test('a histogram rounds up, and its worst case is a high quantile with a margin', () => {
  assert.deepEqual(histogramOf(Float32Array.of(70, 75, 80, 95)), {
    worstCase: '143us',
    binWidth: '2.5us',
    counts: [...new Array(27).fill(0), 1, 0, 1, 0, 1, 0, 0, 0, 0, 0, 1],
  });
});

test('a histogram keeps the time of a stall that is past its last bin, and is a valid profile', () => {
  const histogram = histogramOf(Float32Array.from([...new Array(9999).fill(2.5), 25_000]));
  ok(meanMicroseconds(histogram) > 4.75 && meanMicroseconds(histogram) < 5.5);
  const serviceTimes = [{ direction: 'Read', requestSize: '4Ki', ...histogram }];
  assert.equal(profile.safeParse({ queueDepth: 1, chunkSize: '4Ki', serviceTimes }).error, undefined);
});

/** Feeds a judge 2 s intervals in which our own IO was expected to take 0.5 s. Gives the verdict after each. */
function judge(intervals: { slowdown?: number; foreignMiB?: number; oldest?: number }[]) {
  const costs = [{ bytes: MiB, microseconds: 1000 }];
  const healthJudge = new HealthJudge();
  let [taken, foreign] = [0, 0];
  return [{}, ...intervals]
    .map(({ slowdown = 1, foreignMiB = 0, oldest = 0 }: any, index) => {
      [taken, foreign] = [taken + 5e5 * slowdown, foreign + foreignMiB * MiB];
      const own = { readBytes: index * 500 * MiB, writtenBytes: 0, commands: index * 500 };
      const times = {
        transferMicroseconds: taken,
        expectedMicroseconds: index * 5e5,
        oldestCommandMicroseconds: oldest,
      };
      const observation = {
        timeMs: index * 2000,
        snapshot: { generation: 1, ...own, ...times },
        traffic: { ...own, writtenBytes: foreign },
      };
      const { fault, slowdown: factor } = healthJudge.observe(observation, { readCosts: costs, writeCosts: costs });
      return fault ? `${fault.reason} ${factor}` : 'fine';
    })
    .slice(1);
}

test('a hiccup changes nothing; a lasting slowdown is reported in three intervals, and so is its end', () => {
  const [slow, fine] = [{ slowdown: 3 }, {}];
  assert.deepEqual(judge([{ slowdown: 50 }, fine, fine, fine]), ['fine', 'fine', 'fine', 'fine']);
  const reported = 'SlowerThanProfile 3.3';
  assert.deepEqual(judge([slow, slow, slow, { slowdown: 3.2 }, fine, fine, fine]), [
    ...['fine', 'fine', reported, reported, reported, reported, 'fine'],
  ]);
});

test('foreign IO is reported by the time that it takes, and a stall at once', () => {
  assert.equal(judge(new Array(5).fill({ foreignMiB: 100 })).at(-1), 'fine');
  assert.equal(judge(new Array(3).fill({ foreignMiB: 1000 })).at(-1), 'ForeignIO 2.2');
  assert.deepEqual(judge([{ oldest: 11e6 }, {}]), ['Stalled 1', 'fine']);
});

const stream = (requestsPerPeriod: number, more: object = {}): any => ({
  requestsPerPeriod,
  requestBytes: 256 * KiB,
  periodMicroseconds: 1e6,
  ...more,
});

test('small requests are complained of until the volume sends large ones', () => {
  const watch = new RequestSizeWatch();
  const observe = (transfers: number, bytes: number) => {
    watch.observe([{ name: 'v', read: { transfers, bytes } } as any], [{ name: 'v', weight: 100, read: stream(10) }]);
    return watch.complaintAbout('v');
  };
  assert.equal(observe(0, 0), undefined);
  assert.equal(observe(10, 10 * 4096), undefined);
  assert.match(observe(1000, 1000 * 4096)!, /reads are about 4Ki, and its class declares 256Ki/);
  assert.equal(observe(2000, 1000 * 260 * KiB), undefined);
});

test('read-ahead and dirty pages follow the reservation, and a limit bounds what must drain', () => {
  const settingsFor = (policy: object, allowance = 1000 * MiB) => {
    const settings = queueSettings({ name: 'v', weight: 100, ...policy }, allowance);
    return ['read_ahead_kb', 'max_ratio', 'max_ratio_fine', 'min_ratio_fine'].map((file) => settings[`bdi/${file}`]);
  };
  const limited = (requests: number) => ({ write: stream(requests, { limitBytesPerSecond: MiB }) });
  assert.deepEqual(settingsFor({}), [512, 10, 100_000, 0]);
  assert.deepEqual(settingsFor({ read: stream(8), write: stream(400) }), [2048, 100, 1_000_000, 1000]);
  assert.deepEqual(settingsFor(limited(0)), [512, 1, 4000, 0]);
  assert.deepEqual(settingsFor(limited(1), 40_000 * MiB), [512, 1, 100, 100]);
  assert.deepEqual(settingsFor(limited(1), 8 * MiB), [512, 50, 500_000, 1000]);
});

test("symbolic links are followed within the node's root, and never out of it", async (t) => {
  const root = scratch(t);
  mkdirSync(join(root, 'mnt/real'), { recursive: true });
  symlinkSync('/mnt/real', join(root, 'absolute'));
  symlinkSync('../../../../mnt/real', join(root, 'mnt/relative'));
  symlinkSync('loop', join(root, 'loop'));
  assert.equal(await resolveOnHost(root, '/absolute/x'), '/mnt/real/x');
  assert.equal(await resolveOnHost(root, '/mnt/relative/'), '/mnt/real');
  await assert.rejects(resolveOnHost(root, '/loop'), /too many symbolic links/);
});

test('a directory under a mount point of fstab that is not mounted is noticed', async (t) => {
  const root = scratch(t);
  mkdirSync(join(root, 'etc'));
  writeFileSync(join(root, 'etc/fstab'), '/dev/a / ext4\n# /dev/b /old ext4\n/dev/c /mnt/my\\040disk/ xfs\n');
  assert.equal(await missingMountPoint(root, '/mnt/my disk/steadio'), '/mnt/my disk');
  assert.equal(await missingMountPoint(root, '/mnt/my disk2'), undefined);
  assert.equal(await missingMountPoint(root, '/old'), undefined);
});

test('no name becomes a path or an option, and long names stay apart', () => {
  for (const name of ['../x', 'a/b', '-rf', '', '.']) assert.throws(() => fileStem(name), /not a Kubernetes name/);
  const [a, b] = ['a', 'b'].map((end) => fileStem('x'.repeat(252) + end));
  ok(a !== b && a!.length === 200);
});

test('records of format version 1 are read, and a damaged or newer one does not stop the others', async (t) => {
  const folder = scratch(t);
  const record = { name: 'v', disk: 'd', key: 7, staging: { path: '/s', options: [] }, targets: [] };
  mkdirSync(join(folder, 'volumes'));
  writeFileSync(join(folder, 'volumes/v.json'), JSON.stringify({ version: 1, ...record }));
  writeFileSync(join(folder, 'volumes/w.json'), JSON.stringify({ version: 99, ...record }));
  writeFileSync(join(folder, 'volumes/x.json'), '{"vers');
  const { records, unreadable } = await nodeState(folder).volumes.load();
  const asExt4 = { ...record, staging: { ...record.staging, format: 'ext4' } };
  assert.deepEqual(records, [asExt4]);
  const [newer, damaged] = unreadable.toSorted((a, b) => a.stem.localeCompare(b.stem));
  assert.match(newer.problem, /w.json: its format version is 99/);
  assert.deepEqual([newer.isFromAnotherRelease, damaged.isFromAnotherRelease, damaged.stem], [true, false, 'x']);
});
