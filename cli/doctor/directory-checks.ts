/** What a Disk's directory must offer. It is tried on a small scratch folder, which is removed. */
import { constants } from 'node:fs';
import { mkdtemp, open, rm, stat, statfs } from 'node:fs/promises';
import { join } from 'node:path';
import { messageOf } from '../../lib/errors.ts';
import { blockDeviceOf } from '../../node-agent/disk/block-device.ts';
import { missingMountPoint, resolveOnHost } from '../../node-agent/disk/host-paths.ts';
import { hasReflinks } from '../../node-agent/disk/reflinks.ts';
import { sharingWithSystem } from '../../node-agent/disk/system-sharing.ts';
import { run } from '../../node-agent/volumes/programs.ts';
import { failure, fine, warning } from './finding.ts';
import type { Finding } from './finding.ts';

const TMPFS_MAGIC = 0x01021994;
const BETTER_HOME = 'put the directory on ext4 or xfs, on a local device';

async function attempt(check: string, found: string, work: () => Promise<unknown>): Promise<Finding> {
  return work().then(
    () => fine(check, found),
    (error) => failure(check, messageOf(error), BETTER_HOME),
  );
}

async function checkFiles(scratch: string): Promise<Finding[]> {
  const file = join(scratch, 'file');
  const openDirect = async (): Promise<void> => {
    if ((await statfs(scratch)).type === TMPFS_MAGIC) throw new Error('it is a tmpfs, with no disk to write to');
    await (await open(file, constants.O_CREAT | constants.O_RDWR | constants.O_DIRECT)).close();
  };
  const direct = await attempt('O_DIRECT', 'files open for direct IO', openDirect);
  const allocation = await attempt('fallocate', 'space can be allocated', () =>
    run('fallocate', ['--length', '64K', file]),
  );
  const reflinks = (await hasReflinks(scratch))
    ? fine('reflinks', 'snapshots and clones will work')
    : warning(
        'reflinks',
        'snapshots and clones will be refused',
        'if you need them, make the file system with mkfs.xfs',
      );
  return [direct, allocation, reflinks];
}

async function checkSharing(path: string, hostRoot: string): Promise<Finding> {
  const remedy = 'give Steadio a device of its own: other IO there is not scheduled, and can break reservations';
  const sharing = await sharingWithSystem(path, hostRoot);
  if (sharing) return warning('dedicated', `it ${sharing.what}`, remedy);
  if (!(await blockDeviceOf(path)))
    return warning('dedicated', 'it has no single device, so IO that bypasses Steadio is not counted', BETTER_HOME);
  return fine('dedicated', "the node's own file systems are on other devices");
}

export async function checkDirectory(directory: string, hostRoot: string): Promise<Finding[]> {
  const onHost = await resolveOnHost(hostRoot, directory);
  const path = join(hostRoot, onHost);
  const unmounted = await missingMountPoint(hostRoot, onHost);
  if (unmounted)
    return [failure('directory', `${unmounted} is in /etc/fstab but is not mounted`, `mount ${unmounted}`)];
  if (!(await stat(path).catch(() => undefined))?.isDirectory()) {
    return [failure('directory', 'it is not a directory', 'mount the disk, and create the directory on it')];
  }
  let scratch: string;
  try {
    scratch = await mkdtemp(join(path, '.steadio-doctor-'));
  } catch (error) {
    return [failure('directory', messageOf(error), 'run as root, and mount the disk for writing')];
  }
  try {
    return [...(await checkFiles(scratch)), await checkSharing(path, hostRoot)];
  } finally {
    await rm(scratch, { recursive: true, force: true });
  }
}
