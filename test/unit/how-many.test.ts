import assert from 'node:assert/strict';
import { test } from 'node:test';
import { simpleProfile } from '../support/admission.ts';
import { steadio } from '../support/command.ts';
import { asYaml, disk, guaranteedClass, qosClass, reservation } from '../support/manifests.ts';
import { ok } from '../support/ok.ts';

const base = [
  disk('/d', { profile: simpleProfile }),
  guaranteedClass('hard', { period: '1s' }),
  qosClass('steady', { period: '1s', quality: '99.9%' }),
];
const camera = reservation('camera', { className: 'hard', read: { iops: 10 } });
const plan = (objects: object[], ...args: string[]) =>
  steadio(['plan', '-f', '-', ...args], { input: asYaml([...base, ...objects]) });
const counts = async (name: string, ...objects: object[]) =>
  JSON.parse((await plan(objects, '--how-many', name, '-o', 'json')).stdout).howMany.disks[0];

test('each count is as many as are admitted one by one', async () => {
  const { statistical, ...rest } = await counts('camera', camera);
  // 890 ms hold 8 × 10 worst cases, and 900 ms hold 47 requests of 640Ki at their mean of 19 ms.
  assert.deepEqual(rest, { disk: 'disk', asGiven: 8, worstCase: 8, throughputCurve: 47 });
  const copies = Array.from({ length: 60 }, (_, index) => reservation(`c${index}`, { read: { iops: 10 } }));
  const { reservations } = JSON.parse((await plan(copies, '-o', 'json')).stdout);
  assert.equal(statistical, reservations.filter(({ admitted }) => admitted).length);
  ok(statistical > 40);
});

test('the other reservations take their room first, and no room at all exits 1', async () => {
  const other = (iops: number) => reservation('other', { className: 'hard', read: { iops } });
  assert.equal((await counts('camera', camera, other(59))).asGiven, 3);
  const { code, stdout } = await plan([camera, other(80)], '--how-many', 'default/camera');
  assert.match(stdout, /^DISK +CLASS hard +WORST CASE +THROUGHPUT CURVE +STATISTICAL 99.9%\ndisk +0 +0 +\d+ +\d+$/m);
  assert.equal(code, 1);
});

test('a trace is compared with its peak rate over the same window', async () => {
  const bytes = Array.from({ length: 40 }, (_, step) => (step % 4 ? 0 : 40 * 65536));
  const bursty = reservation('film', {
    className: 'hard',
    read: { trace: { interval: '1s', bytes } },
    maxStartDelay: '3s',
    startTime: new Date(Date.now() + 86_400_000).toISOString().slice(0, 19) + 'Z',
  });
  const { asGiven, atPeakRate } = await counts('film', bursty);
  assert.deepEqual([asGiven, atPeakRate], [8, 2]);
});

test('exits 2 on a name that is not in the manifests', async () => {
  const { code, stderr } = await plan([camera], '--how-many', 'kamera');
  assert.match(stderr, /kamera must name one of the reservations in the manifests: default\/camera/);
  assert.equal(code, 2);
});
