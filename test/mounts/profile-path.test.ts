import assert from 'node:assert/strict';
import { existsSync, mkdirSync, readFileSync, readdirSync, readlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { profile } from '../../crds/profile.ts';
import type { PathTransfer, ServiceTime } from '../../crds/profile.ts';
import { loadAddon, native } from '../../node-agent/engine/addon.ts';
import { STEADIO, steadio } from '../support/command.ts';
import { ok } from '../support/ok.ts';
import { eventually } from '../support/wait.ts';
import { Sandbox } from './support/sandbox.ts';

/** A process may end at any moment. */
function orNothing<T>(read: () => T[]): T[] {
  try {
    return read();
  } catch {
    return [];
  }
}

const childrenOf = (pid: number) =>
  orNothing(() => readFileSync(`/proc/${pid}/task/${pid}/children`, 'utf8').split(' ').filter(Boolean).map(Number));

const filesOf = (pid: number) =>
  orNothing(() => readdirSync(`/proc/${pid}/fd`).map((fd) => readlinkSync(`/proc/${pid}/fd/${fd}`)));

/** The number of its attachment: another program may take the name as soon as it is free. */
const attachmentOf = (name: string) =>
  orNothing(() => (existsSync(`/sys/block/${name}/loop`) ? [readFileSync(`/sys/block/${name}/diskseq`, 'utf8')] : []));

test('the profile has the times of programs on a volume, and a failing mkfs costs only its own', async (t) => {
  const box = new Sandbox(t);
  const programs = join(box.path, 'programs');
  mkdirSync(programs);
  writeFileSync(join(programs, 'mkfs.xfs'), '#!/bin/sh\necho out of order >&2\nexit 1\n', { mode: 0o755 });
  const measure = async (env: NodeJS.ProcessEnv) => {
    const { code, stdout, stderr } = await steadio(['profile', box.diskDirectory, '--seconds=2', '-ojson'], { env });
    assert.equal(code, 0, stderr);
    const { path, serviceTimes } = profile.parse(JSON.parse(stdout));
    return { ...path!, serviceTimes, stderr };
  };

  const { transfers, syncs, serviceTimes } = await measure({});
  const kinds = (entries: PathTransfer[] | ServiceTime[]) => entries.map((each) => [each.direction, each.requestSize]);
  assert.deepEqual(kinds(transfers), kinds(serviceTimes));
  assert.deepEqual(Object.keys(syncs), ['ext4', 'xfs', 'block']);

  const without = await measure({ PATH: `${programs}:${process.env.PATH}` });
  assert.deepEqual(Object.keys(without.syncs), ['ext4', 'block']);
  assert.match(without.stderr, /Syncs on xfs were not measured: mkfs.xfs failed: out of order/);
  assert.deepEqual(readdirSync(box.diskDirectory), ['steadio-profile.json']);
});

for (const [victims, during, isDue] of [
  ['the profiler', 'transfers', (files: string[]) => files.filter((file) => file.startsWith('/dev/loop')).length > 6],
  ['the profiler and its programs', 'syncs', (files: string[]) => files.includes('/log')],
] as const) {
  test(`a kill of ${victims} during ${during} leaves no process, attached device or file`, async (t) => {
    const box = new Sandbox(t);
    const { child, ended } = box.launch(process.execPath, [STEADIO, 'profile', box.diskDirectory, '--seconds=6']);
    let [programs, devices] = [0, [] as string[][]];
    while (devices.length === 0) {
      assert.equal(child.exitCode, null, 'the profile ended before its programs were seen');
      await new Promise((resolve) => setTimeout(resolve, 10));
      programs = childrenOf(child.pid!)[0] ?? 0;
      const files = filesOf(programs);
      if (!isDue(files)) continue;
      devices = files.flatMap((file) => /loop\d+$/.exec(file) ?? []).map((name) => [name, ...attachmentOf(name)]);
    }
    if (victims !== 'the profiler') process.kill(programs, 'SIGKILL');
    child.kill('SIGKILL');
    await ended;
    await eventually(() => {
      assert.deepEqual(filesOf(programs), []);
      for (const [name, attachment] of devices) ok(!attachmentOf(name!).includes(attachment!));
    });
    assert.deepEqual(readdirSync(box.diskDirectory), []);
    // Killed programs leave their devices free for any use, and cannot remove them.
    await loadAddon();
    for (const [name] of devices) await native().removeLoop(Number(name!.slice('loop'.length)));
  });
}
