/** Which copies are current, what each disk is charged, and `plan` and `simulate` on volumes with a layout. */
import assert from 'node:assert/strict';
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { test } from 'node:test';
import { shareOf } from '../../crds/member-share.ts';
import { requestBytes } from '../../crds/schedule.ts';
import { GiB, KiB, MiB } from '../../crds/units.ts';
import { elect, openingRecord } from '../../node-agent/array/election.ts';
import { idAmong } from '../../node-agent/array/members.ts';
import { firstRecord, readLog, withRegionBytes, writeLog } from '../../node-agent/array/mirror-record.ts';
import { extentsFor, runsOf } from '../../node-agent/array/table.ts';
import { requestedGrant } from '../../operator/admission/request.ts';
import { simpleProfile } from '../support/admission.ts';
import { steadio } from '../support/command.ts';
import { asYaml, claim, disk, guaranteedClass, reservation, storageClass } from '../support/manifests.ts';
import { seededRandom } from '../support/random.ts';

const idsOf = (copies: { id: number }[]) => copies.map(({ id }) => id);

test('a copy that has missed a write is never elected beside one that has it, in any history', () => {
  const seen = new Set<string>();
  for (let seed = 0; seed < 5000; seed++) {
    const random = seededRandom(seed);
    const copies = [1, 2, 3].map((id) => ({ id, record: firstRecord([1, 2, 3], GiB), writes: [] as number[] }));
    // With a witness the node is always the same. Without, the disks travel.
    const hasWitness = seed % 2 === 0;
    let [witness, hasCrashed] = [undefined as any, false];
    for (let write = 0; write < 8; write++) {
      const present = copies.filter(() => random() < 0.6);
      const { current, diverged } = elect(present, witness);
      seen.add(current.length > 0 ? 'served' : diverged.length > 0 ? 'diverged' : 'stale');
      if (current.length === 0) continue;
      for (const { writes } of hasWitness ? copies : present) {
        const lacking = current.filter((each) => !writes.every((one) => each.writes.includes(one)));
        assert.deepEqual(idsOf(lacking), [], `seed ${seed}, write ${write}`);
      }
      const others = present.filter((each) => !current.includes(each)).map(({ record }) => record);
      const record = openingRecord(current, witness ? [...others, witness] : others, GiB, 1e6 + write * 1000);
      record.sequence++;
      // A crash can leave the record on some of them, and then no write follows.
      const reached = random() < 0.2 ? current.filter(() => random() < 0.5) : undefined;
      for (const copy of reached ?? current) copy.record = record;
      hasCrashed ||= reached !== undefined;
      if (reached) continue;
      if (hasWitness) witness = record;
      for (const copy of current) copy.writes.push(write);
    }
    if (hasWitness && !hasCrashed) assert.notDeepEqual(elect(copies, witness).current, [], `seed ${seed}`);
  }
  assert.deepEqual([...seen].sort(), ['diverged', 'served', 'stale']);
});

test('an image from an attempt that was cut off gives way to the later volume, and one that was used does not', () => {
  const image = (name: string, madeAt: number, sequence: number): any => ({
    disk: { name },
    table: { id: name, madeAt },
    log: { record: { sequence } },
  });
  const idOf = (...members: any[]) => idAmong({ members, silent: new Map() }, 'v', ['a', 'b']);
  assert.equal(idOf(image('a', 1, 1), image('b', 2, 1)), 'b');
  assert.throws(() => idOf(image('a', 1, 2000), image('b', 2, 1)), /are not of one volume/);
});

test('a log keeps its record through a torn write, and larger regions cover what smaller ones did', async (t) => {
  const folder = mkdtempSync(join(tmpdir(), 'steadio-'));
  t.after(() => rmSync(folder, { recursive: true }));
  const path = join(folder, 'v.log');
  const copies = [{ id: 7, isBehind: true, leftAt: 3, owed: 1n << 4095n }, undefined, undefined, undefined];
  const record = { sequence: 9, regionBytes: 4 * MiB, copies, dirty: 0b100010n, differing: 1n };
  await writeLog(path, record);
  writeFileSync(path, readFileSync(path).fill(1, 512, 1024));
  assert.deepEqual(await readLog(path), { record, isSecondPlaceNext: false });
  writeFileSync(path, readFileSync(path).fill(1, 5000, 5001));
  assert.equal(await readLog(path), undefined);
  assert.equal(withRegionBytes(record, 8 * MiB).dirty, 0b101n);
});

test("no disk gets more of a period's sequential requests than it is charged for, wherever they begin", () => {
  const random = seededRandom(1);
  const pick = (items: number[]) => items[Math.floor(random() * items.length)]!;
  for (let round = 0; round < 300; round++) {
    const layout = { stripes: pick([2, 3, 5]), stripeBytes: pick([16, 64, 96, 1024]) * KiB, mirrors: 1 };
    const [size, iops] = [pick([4, 48, 64, 1024]) * KiB, pick([1, 7, 40])];
    const terms: any = { type: 'Guaranteed', period: '1s', requestSize: size, access: 'Sequential' };
    const share = shareOf(requestedGrant(reservation('v', { read: { iops } }) as any, terms, 'v', { layout }));
    const start = Math.floor(random() * 2000) * 4 * KiB;
    const bytes = Array(layout.stripes).fill(0);
    for (const { column, offset, length } of runsOf({ extents: extentsFor(start + iops * size, layout) }))
      bytes[column] += Math.max(0, offset + length - Math.max(offset, start));
    const charged = share.streams[0]!.requestsPerPeriod * requestBytes(share);
    assert.ok(Math.max(...bytes) <= charged, JSON.stringify({ layout, size, iops, start, bytes, charged }));
  }
});

test('plan divides only a Sequential floor among stripes, and says when a node has too few disks', async () => {
  const disks = ['a', 'b', 'c'].map((name) => disk(`/${name}`, { profile: simpleProfile }, name));
  const plan = async (parameters: object, access: string) => {
    const objects = [
      ...[...disks, guaranteedClass('hard', { period: '1s', access }), storageClass('wide', parameters)],
      claim('v', '1Gi', { storageClassName: 'wide' }),
      reservation('v', { className: 'hard', read: { iops: 240 } }),
    ];
    return steadio(['plan', '-f', '-'], { input: asYaml(objects) });
  };
  const stripes = { stripes: '3', stripeSize: '64Ki' };
  const sequential = await plan(stripes, 'Sequential');
  assert.equal(sequential.code, 0, sequential.stdout);
  assert.match((await plan(stripes, 'Random')).stdout, /read\.iops: 89\)/);
  assert.match(
    (await plan({ stripes: '2', mirrors: '2' }, 'Sequential')).stdout,
    /is refused: .* need 4 Disks of one node/,
  );
  const faulty = await plan({ stripes: '3', stripeSize: '5k' }, 'Random');
  assert.match(faulty.stdout + faulty.stderr, /stripeSize: must be a multiple of 4Ki from 16Ki to 64Mi/);
});
