/** Mounts the file system of a Disk that has a device, as is needed after every boot. It never formats. */
import { mkdir, open } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import type { Disk } from '../../crds/disk.ts';
import { DiskProblem } from '../disk/disk-problem.ts';
import { resolveOnHost } from '../disk/host-paths.ts';
import { isMountPoint, mountsOfDevice } from '../volumes/mount-table.ts';
import { run } from '../volumes/programs.ts';
import { signaturesOn, soleXfsOf } from './contents.ts';
import { mayBeVolume, stackedOn } from './holders.ts';
import { deviceAt, listDevices } from './inventory.ts';
import type { Device } from './inventory.ts';

export interface MountPlace {
  hostRoot: string;
  /** What is mounted in it here is mounted on the node too. */
  mountDirectory: string;
}

/** A device that cannot be read has no file system to offer. */
async function uuidOn({ name }: Device): Promise<string | undefined> {
  const handle = await open(`/dev/${name}`, 'r').catch(() => undefined);
  return (
    handle &&
    soleXfsOf(
      await signaturesOn(handle)
        .catch(() => [])
        .finally(() => handle.close()),
    )
  );
}

/** The search is repeated while a drive is missing, and must not disturb those that are at work. */
async function isSpare(device: Device): Promise<boolean> {
  if (device.isVirtual || device.readOnly) return false;
  return (await mountsOfDevice(device.name)).length === 0 && !(await stackedOn(device));
}

/** Names change from boot to boot. mount's own search would read the volumes too, where a tenant can write any UUID. */
export async function findFileSystem(
  { uuid, path }: NonNullable<Disk['spec']['device']>,
  devices: Device[],
  hostRoot: string,
): Promise<Device> {
  const name = await deviceAt(path);
  const named = devices.find((device) => device.name === name);
  if (named && !(await mayBeVolume(named, hostRoot)) && (await uuidOn(named)) === uuid) return named;
  const found: Device[] = [];
  for (const device of devices) if ((await isSpare(device)) && (await uuidOn(device)) === uuid) found.push(device);
  if (found.length === 1) return found[0]!;
  const which =
    found.length === 0 ? 'no unused device has' : `${found.map(({ name }) => name).join(' and ')} each have`;
  throw new DiskProblem('DeviceMissing', `${which} the file system ${uuid}, which was on ${path}`);
}

export async function mountDeviceOf({ directory, device }: Disk['spec'], place: MountPlace): Promise<void> {
  if (!device) return;
  const { hostRoot, mountDirectory } = place;
  const onHost = join(hostRoot, await resolveOnHost(hostRoot, directory));
  if (await isMountPoint(onHost)) return;
  const unseen = new DiskProblem(
    'DirectoryUnmounted',
    `the agent can mount a device on the node only in the chart's mountDirectory, ${mountDirectory}`,
  );
  if (dirname(directory) !== mountDirectory || (await isMountPoint(directory))) throw unseen;
  const { name } = await findFileSystem(device, await listDevices(), hostRoot);
  await mkdir(directory, { recursive: true, mode: 0o700 });
  const options = '--options=nodev,nosuid,noexec,noatime';
  await run('mount', ['--internal-only', '--types', 'xfs', options, '--', `/dev/${name}`, directory]);
  // Otherwise the Disk would be made in the bare mount point.
  if (!(await isMountPoint(onHost))) throw unseen;
}
