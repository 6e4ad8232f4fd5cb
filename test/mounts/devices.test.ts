/** What a DiskSet takes and what it leaves. Every selector here names one loop device that the test has made. */
import assert from 'node:assert/strict';
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { closeSync, constants, mkdirSync, openSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { test } from 'node:test';
import { API_VERSION } from '../../crds/fields.ts';
import { MiB } from '../../crds/units.ts';
import { examineSelected } from '../../node-agent/devices/examination.ts';
import { listDevices } from '../../node-agent/devices/inventory.ts';
import { findFileSystem, mountDeviceOf } from '../../node-agent/devices/mounting.ts';
import { sharingWithSystem } from '../../node-agent/disk/system-sharing.ts';
import { loadAddon } from '../../node-agent/engine/addon.ts';
import { unmountAll } from '../../node-agent/volumes/mounts.ts';
import { run } from '../cluster/commands.ts';
import { steadio } from '../support/command.ts';
import { ok } from '../support/ok.ts';
import { ownDevice } from '../support/own-device.ts';

await loadAddon();

type Device = Awaited<ReturnType<typeof ownDevice>> & { defer(cleanup: () => unknown): void };

async function deviceFor(t, { leastBytes = 320 * MiB, options = [] as string[] } = {}): Promise<Device> {
  const device = await ownDevice(leastBytes, ...options);
  const cleanups: (() => unknown)[] = [device.remove];
  t.after(async () => {
    for (const cleanup of cleanups.reverse()) await cleanup();
  });
  return { ...device, defer: (cleanup) => cleanups.push(cleanup) };
}

async function take({ selector }: Device, { more = {}, mayFormat = () => Promise.resolve(true), ...maker }: any = {}) {
  const examiner = { selector: { ...selector, ...more }, hostRoot: '/', setName: 'fast', nodeName: 'a', ...maker };
  const verdicts: any[] = [];
  for await (const verdict of examineSelected(examiner, mayFormat)) verdicts.push(verdict);
  ok(verdicts.length <= 1);
  return verdicts[0];
}

/** Sectors written and discarded, by the kernel's count. */
function changesTo({ path }: Device): string[] {
  const fields = readFileSync(`/sys/block/${basename(path)}/stat`, 'utf8')
    .trim()
    .split(/\s+/);
  return [fields[6]!, fields[13]!];
}

const scribble = ({ path }: Device, sector: number) =>
  run(['dd', `of=${path}`, `seek=${sector}`, 'conv=notrunc,fsync'], { input: 'precious' });

async function mountOn(device: Device, name: string, ...args: string[]): Promise<void> {
  device.defer(() => unmountAll(join(device.folder, name)));
  await run(['mount', ...args, device.path, join(device.folder, name)]);
}

const USES: Record<string, [prepare: (device: Device) => unknown, why: RegExp]> = {
  'an ext4': [({ path }) => run(['mkfs.ext4', '-q', '-E', 'lazy_journal_init=1', path]), /signature \(ext4\)/],
  "another's xfs of the same label": [
    ({ path }) => run(['mkfs.xfs', '-q', '-L', 'steadio', path]),
    /signature \(xfs\)/,
  ],
  swap: [({ path }) => run(['mkswap', path]), /signature \(swap\)/],
  'an empty partition table': [
    ({ path }) => run(['sh', '-c', 'printf "\\125\\252" | dd of="$0" bs=1 seek=510 conv=notrunc,fsync', path]),
    /signature \(dos\)/,
  ],
  'data with no signature at its start': [(device) => scribble(device, 9), /unknown data/],
  'data with no signature at its end': [(device) => scribble(device, device.sizeBytes / 512 - 1), /unknown data/],
  'an exclusive claim': [
    (device) => {
      const descriptor = openSync(device.path, constants.O_RDONLY | constants.O_EXCL);
      device.defer(() => closeSync(descriptor));
    },
    /exclusive use/,
  ],
  'a process that has it open': [
    (device) => {
      const descriptor = openSync(device.path, 'r');
      const holder = spawn('sleep', ['600'], { stdio: [descriptor, 'ignore', 'ignore'] });
      closeSync(descriptor);
      device.defer(() => holder.kill() && once(holder, 'exit'));
    },
    /is open in process \d+/,
  ],
  'a loop device on top': [
    async (device) => {
      const upper = (await run(['losetup', '--find', '--show', device.path])).trim();
      device.defer(() => run(['losetup', '--detach', upper]));
    },
    /is held by loop\d+/,
  ],
  "its node bound elsewhere, as a pod's raw volume has": [
    (device) => {
      writeFileSync(join(device.folder, 'node'), '');
      return mountOn(device, 'node', '--bind');
    },
    /is mounted/,
  ],
  'no path to its file, as a volume has': [({ file }) => run(['rm', file]), /may be a volume/],
};

for (const [name, [prepare, why]] of Object.entries(USES)) {
  test(`a selected device is not written to if it has ${name}`, async (t) => {
    const device = await deviceFor(t);
    await prepare(device);
    const before = changesTo(device);
    assert.match((await take(device)).why, why);
    assert.deepEqual(changesTo(device), before);
  });
}

test('one that is read-only or tiny is left, and so is a blank one that is not named exactly or no longer wanted', async (t) => {
  assert.match((await take(await deviceFor(t, { options: ['--read-only'] }))).why, /read-only/);
  assert.match((await take(await deviceFor(t, { leastBytes: MiB }))).why, /smaller than 300Mi/);
  const device = await deviceFor(t);
  assert.equal(await take(device, { more: { paths: [`${device.path}*`] } }), undefined);
  assert.equal(await take(device, { more: { model: 'Other*' } }), undefined);
  assert.equal((await take(device, { mayFormat: () => Promise.resolve(false) })).state, 'blank');
  assert.equal(statSync(device.file).blocks, 0);
});

test('a signature that appears at the last moment is kept', async (t) => {
  const device = await deviceFor(t);
  const mayFormat = () => run(['mkswap', device.path]).then(() => true);
  assert.match((await take(device, { mayFormat })).why, /mkfs.xfs failed: .*swap/);
  assert.match(await run(['wipefs', '--no-act', device.path]), /swap/);
});

test('allowUnknownData lets unknown data be formatted, but never a signature', async (t) => {
  const [noisy, used] = [await deviceFor(t), await deviceFor(t)];
  await Promise.all([scribble(noisy, 9), run(['mkswap', used.path])]);
  const more = { allowUnknownData: true };
  assert.equal((await take(noisy, { more })).state, 'formatted');
  assert.match((await take(used, { more })).why, /signature/);
});

test('discover changes nothing; a blank device is formatted once, known again by its own set alone, and mounted', async (t) => {
  const device = await deviceFor(t);
  const manifest = join(device.folder, 'set.json');
  const discover = (devices: object) => {
    const set = { apiVersion: API_VERSION, kind: 'DiskSet', metadata: { name: 'fast' }, spec: { devices } };
    writeFileSync(manifest, JSON.stringify(set));
    return steadio(['discover', '-f', manifest, '--node-name=a']);
  };
  const { stdout } = await discover(device.selector);
  assert.deepEqual(stdout.match(/^\S+(?= .* WOULD BE FORMATTED by fast$)/gm), [device.path]);
  assert.equal(statSync(device.file).blocks, 0);
  const misspelt = await discover({ ...device.selector, modell: 'x' });
  assert.deepEqual([misspelt.code, /spec.devices.modell: unknown field/.test(misspelt.stderr)], [2, true]);

  const { state, uuid } = await take(device);
  assert.equal(state, 'formatted');
  const before = changesTo(device);
  assert.deepEqual(await take(device).then((again) => [again.state, again.uuid]), ['own', uuid]);
  for (const other of [{ setName: 'slow' }, { nodeName: 'b' }])
    assert.match((await take(device, other)).why, /signature/);
  assert.deepEqual(changesTo(device), before);

  const directory = join(device.folder, uuid);
  const spec: any = { directory, device: { uuid, path: device.path } };
  await assert.rejects(
    mountDeviceOf(spec, { hostRoot: '/', mountDirectory: '/elsewhere' }),
    /only in the chart's mountDirectory/,
  );
  device.defer(() => unmountAll(directory));
  const mount = () => mountDeviceOf(spec, { hostRoot: '/', mountDirectory: device.folder });
  await mount();
  writeFileSync(join(directory, 'file'), 'kept');
  assert.equal((await take(device)).state, 'own');
  await unmountAll(directory);
  await mount();
  assert.equal(readFileSync(join(directory, 'file'), 'utf8'), 'kept');
});

test('a format that was cut off makes no Disk, and the event says what to do', async (t) => {
  const device = await deviceFor(t);
  await take(device);
  await run(['xfs_db', '-x', '-c', 'sb 0', '-c', 'write -d inprogress 1', device.path]);
  assert.match((await take(device)).why, /partly formatted/);
});

test('a file system is found under a new name, but not on a virtual device or on two', async (t) => {
  const [moved, twin] = [await deviceFor(t), await deviceFor(t)];
  const { uuid } = await take(moved);
  const listed = (await listDevices()).filter(({ paths }) => [moved.path, twin.path].includes(paths[0]!));
  const asReal = listed.map((each) => ({ ...each, isVirtual: false }));
  const find = (devices: typeof listed) => findFileSystem({ uuid, path: join(moved.folder, 'gone') }, devices, '/');
  assert.equal((await find(asReal)).paths[0], moved.path);
  await assert.rejects(find(listed), { reason: 'DeviceMissing', message: /no unused device has/ });
  await run(['mkfs.xfs', '-q', '-m', `uuid=${uuid}`, twin.path]);
  await assert.rejects(find(asReal), /each have the file system/);
});

test("a directory on the kubelet's file system is not dedicated, though the root is elsewhere", async (t) => {
  const device = await deviceFor(t);
  await run(['mkfs.xfs', '-q', device.path]);
  mkdirSync(join(device.folder, 'data'));
  await mountOn(device, 'data');
  for (const name of ['kubelet', 'disk']) mkdirSync(join(device.folder, 'data', name));
  const sharing = (kubelet?: string) => sharingWithSystem(join(device.folder, 'data/disk'), device.folder, kubelet);
  assert.equal(await sharing(), undefined);
  assert.deepEqual(await sharing('/data/kubelet'), {
    reason: 'SharesSystemFileSystem',
    what: 'is on the file system of /data/kubelet',
  });
});
