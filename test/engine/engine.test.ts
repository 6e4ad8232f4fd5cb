/** The engine on a real disk, with no mounts and so with no need of root. */
import assert from 'node:assert/strict';
import { constants, mkdtempSync, readFileSync, readdirSync, rmSync, writeFileSync } from 'node:fs';
import { open } from 'node:fs/promises';
import { release } from 'node:os';
import { join } from 'node:path';
import { test } from 'node:test';
import { profile } from '../../crds/profile.ts';
import { KiB, MiB, bytes } from '../../crds/units.ts';
import { buildAddon } from '../../native/build.js';
import { loadAddon, native } from '../../node-agent/engine/addon.ts';
import { plainSchedule } from '../../node-agent/engine/schedule.ts';
import { STEADIO, launch, steadio } from '../support/command.ts';
import { asYaml, disk, qosClass, reservation } from '../support/manifests.ts';
import { ok } from '../support/ok.ts';
import { eventually } from '../support/wait.ts';

await loadAddon();

function scratch(t) {
  const folder = mkdtempSync('/var/tmp/steadio-test-');
  t.after(() => rmSync(folder, { recursive: true }));
  return folder;
}

for (const backend of ['io_uring', 'aio']) {
  test(`${backend} writes every chunk to its place, and passes on the disk's errors`, async (t) => {
    const path = join(scratch(t), 'image');
    writeFileSync(path, Buffer.alloc(9 * MiB));
    const [writable, readOnly] = await Promise.all(
      [constants.O_RDWR, constants.O_RDONLY].map((mode) => open(path, mode | constants.O_DIRECT)),
    );
    const engine = new (native().Engine)(backend);
    t.after(() => Promise.all([engine.stop(), writable.close(), readOnly.close()]));
    assert.equal(engine.backend, backend);
    await engine.setSchedule(plainSchedule(8, 96 * KiB));
    const pass = { direction: 'Write', requestBytes: MiB, depth: 3, spanBytes: 8 * MiB, microseconds: 60e6 } as const;

    const result = await engine.runWorkload('v', writable.fd, { ...pass, sequential: true, once: true });
    assert.equal(result.bytes, 8 * MiB);
    const written = readFileSync(path);
    const block = (index: number) => written.subarray(index * MiB, (index + 1) * MiB);
    // Each request has the same random data. A chunk that is taken from the wrong part of it repeats a page, or leaves
    // one empty. native/test/engine_thread_test.cc compares every byte with what was sent.
    const pages = Array.from({ length: 256 }, (_, page) => block(0).subarray(page * 4096, (page + 1) * 4096));
    assert.equal(new Set(pages.filter((page) => page.some(Boolean)).map((page) => page.toString('hex'))).size, 256);
    for (let index = 1; index < 8; index++) ok(block(index).equals(block(0)));
    ok(!block(8).some(Boolean));
    assert.equal((await engine.snapshot()).commands, 8 * 11);

    await assert.rejects(engine.runWorkload('v', readOnly.fd, pass), /Bad file descriptor/);
  });
}

test("only the engine's threads get a short time slice", async (t) => {
  const engine = new (native().Engine)('aio');
  t.after(() => engine.stop());
  await engine.snapshot();
  const ofThread = (id, file) => readFileSync(`/proc/self/task/${id}/${file}`, 'utf8');
  const sliceOf = (id) => Number(/^se\.slice\s*:\s*(\d+)/m.exec(ofThread(id, 'sched'))?.[1]);
  const threads = await eventually(() => {
    const named = readdirSync('/proc/self/task').filter((id) => ofThread(id, 'comm').startsWith('steadio-'));
    const names = new Set(named.map((id) => ofThread(id, 'comm').trim()));
    assert.deepEqual(
      names,
      new Set(['steadio-engine', 'steadio-files', 'steadio-submit', 'steadio-watch', 'steadio-zero']),
    );
    return named;
  });
  assert.notEqual(sliceOf(process.pid), 100_000);
  const [major, minor] = release().split('.').map(Number);
  for (const thread of threads) assert.equal(sliceOf(thread) === 100_000, major * 100 + minor >= 612);
});

test('steadio profile leaves nothing but its result, which plan then uses', async (t) => {
  const folder = scratch(t);
  writeFileSync(join(folder, 'precious'), 'data');
  const { code, stdout, stderr } = await steadio(['profile', folder, '--seconds=3', '-o', 'json']);
  assert.equal(code, 0, stderr);
  const measured = profile.parse(JSON.parse(stdout));
  ok(measured.flush);
  for (const direction of ['Read', 'Write']) {
    const sizes = measured.serviceTimes
      .filter((entry) => entry.direction === direction)
      .map((each) => bytes(each.requestSize));
    assert.deepEqual([sizes[0], sizes.at(-1)], [4 * KiB, bytes(measured.chunkSize)]);
  }
  assert.deepEqual(readdirSync(folder).sort(), ['precious', 'steadio-profile.json']);
  assert.equal(readFileSync(join(folder, 'precious'), 'utf8'), 'data');
  ok(!stderr.includes('\r'));

  const manifests = [
    disk(folder, { profile: null }),
    qosClass('steady', { period: '60s' }),
    reservation('r', { read: { iops: 1 } }),
  ];
  assert.equal((await steadio(['plan', '-f', '-'], { input: asYaml(manifests) })).code, 0);
});

test('steadio profile shows its progress on a terminal', async (t) => {
  const command = '"$NODE" "$STEADIO" profile "$FOLDER" --seconds=2';
  const env = { NODE: process.execPath, STEADIO, FOLDER: scratch(t), SHELL: '/bin/sh' };
  const { stdout } = await launch('script', ['--quiet', '--command', command, '/dev/null'], { env }).ended;
  assert.match(stdout, /\[#+\.+\] +\d+% service times/);
  assert.match(stdout, /Queue depth \d+, chunks of/);
});

test('steadio profile exits 2 on a folder that is not there', async () => {
  const { code, stderr } = await steadio(['profile', '/nonexistent']);
  assert.deepEqual({ code, stderr }, { code: 2, stderr: 'steadio: /nonexistent is not a directory; create it\n' });
});

test('an engine built without liburing falls back to Linux AIO', async (t) => {
  const folder = scratch(t);
  const env = { STEADIO_ADDON: await buildAddon(folder, { liburing: false }) };
  const args = ['profile', folder, '--seconds=2'];
  assert.equal((await steadio(args, { env })).code, 0);
  const forced = await steadio(args, { env: { ...env, STEADIO_IO_BACKEND: 'io_uring' } });
  assert.match(forced.stderr, /built without liburing/);
});
