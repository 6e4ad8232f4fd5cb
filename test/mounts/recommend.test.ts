import assert from 'node:assert/strict';
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { after, before, test } from 'node:test';
import { parse } from 'yaml';
import { defaultClasses } from '../../cli/recommend/subject.ts';
import { steadio } from '../support/command.ts';
import { claim, disk, reservation } from '../support/manifests.ts';
import { ok } from '../support/ok.ts';
import { within } from '../support/ranges.ts';
import { eventually } from '../support/wait.ts';
import { fio } from './support/fio.ts';
import { Sandbox } from './support/sandbox.ts';

const box = new Sandbox({ after });
const manifests = join(box.path, 'manifests.yaml');
const recommend = (name: string, ...flags: string[]) =>
  steadio(['recommend', name, `--metrics-port=${box.metricsPort}`, '--seconds=3', ...flags]);

before(async () => {
  const capped = reservation('capped', { className: 'best-effort', claimName: 'index', read: { limit: '2Mi' } });
  const claims = [claim('log'), claim('index'), claim('idle', '128Mi', { volumeMode: 'Block' })];
  await box.start([disk(box.diskDirectory), ...(await defaultClasses()), ...claims, capped]);
});

async function during<T>(file: string, job: string, work: () => Promise<T>): Promise<T> {
  const load = box.launch('fio', `--name=job --thread --filename=${file} --time_based --runtime=1h ${job}`.split(' '));
  await eventually(() => ok(existsSync(file)));
  return work().finally(() => (load.child.kill('SIGKILL'), load.ended));
}

test('a program that syncs each write is recommended a sync for each, and nothing for the journal', async () => {
  const job = '--size=64m --fallocate=none --rw=write --bs=8k --fdatasync=1 --thinktime=20ms';
  const { code, stdout, stderr } = await during(box.volume('log', 'file'), job, () => recommend('log'));
  assert.equal(code, 0, stderr);
  const { metadata, spec } = parse(stdout);
  assert.deepEqual([metadata, spec.className], [{ name: 'log', namespace: 'default' }, 'database']);
  within(spec.write.iops / spec.write.syncs, 0.6, 1.6);
  assert.match(stderr, /syncs a second[^]*the chart's defaults/);
});

test("a reader that its limit holds back is warned of, and the claim's reservation is printed changed", async () => {
  const file = box.volume('index', 'file');
  await fio(box, file, '--size=8m --rw=write --bs=1m --end_fsync=1');
  const job = '--direct=1 --ioengine=libaio --iodepth=8 --rw=randread --bs=16k';
  const { code, stdout, stderr } = await during(file, job, () => recommend('index', '-f', manifests));
  assert.equal(code, 0, stderr);
  const { metadata, spec } = parse(stdout);
  assert.deepEqual([metadata.name, spec.className, spec.read.limit], ['capped', 'database', '2Mi']);
  within(spec.read.concurrency, 2, 12);
  assert.match(stderr, /Warning: it was waiting for its reads/);
});

test('an idle claim, an unknown claim and a class with no floor are each named, and print no manifest', async () => {
  const cases: [string[], number, RegExp][] = [
    [['idle', '--seconds=1'], 1, /default\/idle was idle for \d+ s/],
    [['log', '-n', 'other'], 2, /has no mounted claim log in namespace other/],
    [['log', '--class=best-effort'], 2, /--class: best-effort is not among .*database/],
  ];
  for (const [[name, ...flags], expected, message] of cases) {
    const { code, stdout, stderr } = await recommend(name!, ...flags);
    assert.match(stderr, message);
    assert.deepEqual([code, stdout], [expected, '']);
  }
});
