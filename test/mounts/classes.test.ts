import assert from 'node:assert/strict';
import { test } from 'node:test';
import { setTimeout as delay } from 'node:timers/promises';
import { MiB } from '../../crds/units.ts';
import { claim, disk, plainClass, qosClass, reservation } from '../support/manifests.ts';
import { within } from '../support/ranges.ts';
import { eventually } from '../support/wait.ts';
import { fio } from './support/fio.ts';
import { Sandbox } from './support/sandbox.ts';

const writesOf = (name: string) => ({ claim: name, direction: 'write' });

test('a limit holds for buffered writes too', async (t) => {
  const box = new Sandbox(t);
  const capped = reservation('a', { className: 'plain', write: { limit: '4Mi' } });
  await box.start([disk(box.diskDirectory), plainClass('plain', { type: 'BestEffort' }), claim('a', '256Mi'), capped]);
  const delivered = async () => [
    await box.metric('steadio_volume_delivered_bytes_total', writesOf('a')),
    performance.now(),
  ];
  const writing = fio(box, box.volume('a', 'file'), '--rw=write --bs=64k --size=112m --end_fsync=1');
  await eventually(async () => within((await delivered())[0]!, 4 * MiB, Infinity), 60_000);
  const [before, start] = await delivered();
  await delay(20_000);
  const [after, end] = await delivered();
  // A request counts when all of it is done, so either reading may be one short.
  const rate = ((after! - before!) * 1000) / (end! - start!);
  t.diagnostic(`${(rate / MiB).toFixed(3)} MiB/s under a limit of 4`);
  // A busy machine can only make it slower; the simulator's tests hold it to 2% from below as well.
  within(rate / (4 * MiB), 0.8, 1.02);
  await writing;
});

test('a limit holds before its window, after it, on a start after it, and when its floor is refused', async (t) => {
  const box = new Sandbox(t);
  const inAnHour = (sign: number) => new Date(Date.now() + sign * 3600_000).toISOString();
  const read = { bandwidth: '128Ki', limit: '1Mi' };
  const specs = {
    early: { read, startTime: inAnHour(1), duration: '1m' },
    ended: { read, duration: '1s' },
    missed: { read, startTime: inAnHour(-1), duration: '1m' },
    refused: { read, className: 'closed' },
  };
  const names = Object.keys(specs);
  await box.start([
    ...[disk(box.diskDirectory), qosClass(), qosClass('closed', { namespaces: ['other'] })],
    ...Object.entries(specs).flatMap(([name, spec]) => [claim(name, '32Mi'), reservation(name, spec)]),
  ]);
  const { stderr } = box.server.output;
  assert.match(stderr, /default\/missed: refused, .* its window ended .*; read is still limited to 1Mi\/s/);
  const end = Date.parse(/default\/ended: .* until (\S+)/.exec(stderr)![1]!);
  await delay(Math.max(0, end + 1000 - Date.now()));
  const readAll = (name: string) => fio(box, box.volume(name, 'file'), '--rw=read --bs=64k --size=3m --direct=1');
  // A busy machine can only make them slower. A limit may make up for a tenth of a second.
  for (const { read } of await Promise.all(names.map(readAll))) within(read.bw_bytes / MiB, 0, 1.1);
});

test('an iopsLimit holds, with a grant and without one', async (t) => {
  const box = new Sandbox(t);
  const specs = { granted: { read: { iops: 10, iopsLimit: 100 } }, refused: { read: { iopsLimit: 100 } } };
  await box.start([
    ...[disk(box.diskDirectory), qosClass()],
    ...Object.entries(specs).flatMap(([name, spec]) => [claim(name, '32Mi'), reservation(name, spec)]),
  ]);
  assert.match(box.server.output.stderr, /default\/refused: refused, .* still limited to 100 requests a second/);
  const readAll = (name: string) => fio(box, box.volume(name, 'file'), '--rw=randread --bs=4k --size=1m --direct=1');
  for (const { read } of await Promise.all(Object.keys(specs).map(readAll))) within(read.iops, 0, 110);
});

test("an Interactive stream's bucket passes writes with their fdatasync, and the rest is best effort", async (t) => {
  const box = new Sandbox(t);
  const quick = plainClass('quick', { type: 'Interactive', latencyTarget: '1s', burst: 4, requestSize: '4Ki' });
  await box.start([
    disk(box.diskDirectory),
    quick,
    claim('log'),
    reservation('log', { className: 'quick', write: { iops: 8 } }),
  ]);
  assert.match(box.server.output.stderr, /default\/log: write 32Ki\/s admitted/);
  const count = (outcome: string) => box.metric('steadio_volume_requests_total', { ...writesOf('log'), outcome });
  const commits = (options: string) =>
    fio(box, box.volume('log', 'wal'), `--rw=write --bs=2k --fdatasync=1 ${options}`);

  await commits('--size=8k');
  await delay(1500);
  const [onTime, bestEffort] = [await count('on_time'), await count('best_effort')];
  await commits('--size=40k --file_append=1 --rate_iops=4');
  within((await count('on_time')) - onTime, 3 * 19, Infinity);
  within((await count('best_effort')) - bestEffort, 0, 10);

  await commits('--size=1m');
  within((await count('best_effort')) - bestEffort, 200, Infinity);
  assert.equal(await count('late'), 0);
});
