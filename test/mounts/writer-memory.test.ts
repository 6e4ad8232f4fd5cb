import assert from 'node:assert/strict';
import { mkdirSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { MiB } from '../../crds/units.ts';
import { WriterMemory } from '../../node-agent/volumes/writer-memory.ts';
import { claim, disk } from '../support/manifests.ts';
import { eventually } from '../support/wait.ts';
import { Sandbox } from './support/sandbox.ts';

test("a volume's buffered writers are found, and the one with the most memory counts until it has gone", async (t) => {
  const box = new Sandbox(t);
  await box.start([disk(box.diskDirectory), claim('files'), claim('raw', '16Mi', { volumeMode: 'Block' })]);
  const [files, raw] = ['files', 'raw'].map(
    (name) => `loop${box.records().find((record) => record.name === `default.${name}`).loopDevice}`,
  );

  // The writers are real, and their cgroups are made up: this machine may have cgroup v1.
  const root = join(box.path, 'host');
  const put = (path: string, text: string) => {
    mkdirSync(join(root, path, '..'), { recursive: true });
    writeFileSync(join(root, path), text);
  };
  const startWriter = (cgroup: string, limit: string, file: string, direct = 0) => {
    const job = `--name=job --thread --rw=write --bs=4k --size=1m --fsync=1 --rate_iops=20 --direct=${direct}`;
    const { child } = box.launch('fio', [...job.split(' '), '--time_based', '--runtime=600', `--filename=${file}`]);
    put(`sys/fs/cgroup/${cgroup}/memory.max`, `${limit}\n`);
    put(`sys/fs/cgroup/${cgroup}/cgroup.events`, 'populated 1\n');
    put(`proc/${child.pid}/cgroup`, `0::/${cgroup}\n`);
    for (const name of ['io', 'mountinfo', 'fdinfo']) {
      symlinkSync(`/proc/${child.pid}/${name}`, join(root, `proc/${child.pid}/${name}`));
    }
    return () => {
      child.kill('SIGKILL');
      put(`sys/fs/cgroup/${cgroup}/cgroup.events`, 'populated 0\n');
    };
  };
  const memory = new WriterMemory(root);
  const expectMemory = (...bytes: number[]) =>
    eventually(async () => {
      await memory.watch([files, raw]);
      assert.deepEqual([memory.of(files), memory.of(raw)], bytes);
    });

  put('sys/fs/cgroup/pod/memory.max', `${64 * MiB}\n`);
  startWriter('direct', 'max', box.volume('files', 'direct'), 1);
  startWriter('pod/container', 'max', box.volume('files', 'small'));
  const endRaw = startWriter('raw', String(32 * MiB), box.volume('raw', 'device'));
  await expectMemory(64 * MiB, 32 * MiB);
  const endLarge = startWriter('large', String(512 * MiB), box.volume('files', 'large'));
  await expectMemory(512 * MiB, 32 * MiB);
  endLarge();
  endRaw();
  await expectMemory(64 * MiB, Infinity);
});
