import assert from 'node:assert/strict';
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { after, test } from 'node:test';
import { MiB } from '../../crds/units.ts';
import { run } from '../cluster/commands.ts';
import { repository, steadio } from '../support/command.ts';
import { asYaml, claim, disk, qosClass, reservation, workload } from '../support/manifests.ts';
import { near, within } from '../support/ranges.ts';

const folder = mkdtempSync(join(tmpdir(), 'steadio-simulate-'));
after(() => rmSync(folder, { recursive: true }));

const example = `${repository}examples/simulation.yaml`;

function simulate(manifests: object[], ...args: string[]) {
  writeFileSync(join(folder, 'scene.yaml'), asYaml(manifests));
  return steadio(['simulate', '-f', join(folder, 'scene.yaml'), ...args]);
}

async function summaryOf(outcome: ReturnType<typeof steadio>) {
  const { code, stdout, stderr } = await outcome;
  assert.equal(code, 0, stderr);
  return JSON.parse(stdout);
}

test('the example prints a table, and a report that needs no other file', async () => {
  const report = join(folder, 'report.html');
  const { code, stdout, stderr } = await steadio(['simulate', '-f', example, '--html', report]);
  assert.equal(code, 0, stderr);
  assert.match(stdout, /default\/recorder +video +write +12Mi\/s +12Mi\/s +100%/);
  assert.match(stdout, /Simulated, not measured: 60 s on the hdd-7200 model/);
  const html = readFileSync(report, 'utf8');
  assert.equal(html.match(/<svg /g)?.length, 4);
  assert.doesNotMatch(html, /src=|href=|url\(|NaN|Infinity/);
});

test('a seed always gives the same run, and another seed another', async () => {
  const withSeed = (seed: string) => summaryOf(steadio(['simulate', '-f', example, '-o', 'json', '--seed', seed]));
  const [first, again, other] = await Promise.all(['7', '7', '8'].map(withSeed));
  assert.deepEqual(first, again);
  assert.notDeepEqual(first.workloads, other.workloads);
});

test("without Workloads, admitted reservations run at their rate beside a flood, on the Disk's own profile", async () => {
  const wishes = [reservation('a', { read: { bandwidth: '20Mi' } }), reservation('b', { read: { bandwidth: '1Gi' } })];
  const under = (scheduler: string) =>
    summaryOf(simulate([disk('/d'), qosClass(), ...wishes], '-o', 'json', '--scheduler', scheduler));
  const { disk: used, reservations, workloads } = await under('steadio');
  assert.equal(used.model, null);
  assert.deepEqual(
    reservations.map(({ admitted }: any) => admitted),
    [true, false],
  );
  assert.deepEqual(
    workloads.map(({ name }: any) => name),
    ['default/a', 'flood'],
  );
  near(workloads[0].bytesPerSecond, 20 * MiB, 0.01);
  assert.equal(workloads[0].late, 0);
  within((await under('fifo')).workloads[0].late, 1000, Infinity);
});

test('replays the log that fio writes, at its pace', async () => {
  const job = '--name=job --rw=randrw --bs=64k --size=4m --rate_iops=16';
  await run(['fio', ...job.split(' '), `--filename=${folder}/a file`, `--write_iolog=${folder}/real.log`]);
  const replay = [disk('/d'), workload('replay', { claimName: 'a', iolog: 'real.log' })];
  const requestsIn = async (seconds: string) =>
    (await summaryOf(simulate(replay, '-o', 'json', '--seconds', seconds))).workloads[0].requests;
  assert.equal(await requestsIn('60'), 64);
  within(await requestsIn('1'), 1, 40);
});

test('reads a version 2 log with Windows line ends, and keeps its waits', async () => {
  const lines = [
    'fio version 2 iolog',
    'f add',
    'f open',
    'f write 0 4096',
    'f datasync 0 0',
    'f wait 1500000 0',
    'f read 0 4096',
    'f close',
  ];
  writeFileSync(join(folder, 'old.log'), `\ufeff${lines.join('\r\n')}`);
  const replay = [disk('/d'), workload('replay', { claimName: 'a', iolog: 'old.log' })];
  const requestsIn = async (seconds: string) =>
    (await summaryOf(simulate(replay, '-o', 'json', '--seconds', seconds))).workloads[0].requests;
  assert.deepEqual([await requestsIn('1'), await requestsIn('2')], [2, 3]);
});

test('bad input exits 2, and names the cause', async () => {
  writeFileSync(join(folder, 'bad.log'), 'fio version 3 iolog\n5 f read 0 4096\n9 f dance 0 1\n');
  const own = (spec: object) => workload('w', { claimName: 'a', ...spec });
  for (const [manifests, args, message] of [
    [[own({})], [], /Workload w: spec: give a direction/],
    [[own({ direction: 'Read', iops: 1, bandwidth: '1Mi' })], [], /bandwidth or iops, not both/],
    [[own({ direction: 'Read', depth: 1e9 })], [], /Workload w: spec.depth/],
    [[own({ iolog: 'bad.log' })], [], /bad.log: line 3: it must be/],
    [[own({ iolog: 'absent.log' })], [], /absent.log/],
    [[claim('a', '16Mi'), own({ direction: 'Read', requestSize: '64Mi' })], [], /need 64Mi, and its volume has 16Mi/],
    [[claim('a', '1Ti'), own({ direction: 'Read' })], ['--model', 'hp97560'], /Give a larger --size/],
    [[], ['--disk', 'other'], /no Disk other/],
    [[], ['--seconds', '0'], /whole number from 1/],
    [[], ['--html', `${folder}/absent/report.html`], /--html: /],
  ] as const) {
    const { code, stderr } = await simulate([disk('/d'), ...manifests], ...args);
    assert.match(stderr, message);
    assert.equal(code, 2);
  }
});

test('a repeating window has its floor beside a flood in every round', async () => {
  const timing = { duration: '2s', repeatEvery: '5s' };
  const manifests = [disk('/d'), qosClass(), reservation('a', { read: { bandwidth: '20Mi' }, ...timing })];
  const { code, stdout, stderr } = await simulate(manifests, '--seconds=50');
  assert.equal(code, 0, stderr);
  assert.match(stdout, /default\/a +steady +read +20Mi\/s +(8|7\.9\d)Mi\/s +(100|99\.\d+)%/);
});
