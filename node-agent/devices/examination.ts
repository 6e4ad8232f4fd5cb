/** The only way to a device's formatting. `steadio discover` takes it too, and stops before the last step. */
import { open } from 'node:fs/promises';
import type { FileHandle } from 'node:fs/promises';
import { basename } from 'node:path';
import type { DeviceSelector } from '../../crds/disk-set.ts';
import { MIN_XFS_BYTES } from '../../crds/disk-volume.ts';
import { formatBytes } from '../../crds/units.ts';
import { messageOf } from '../../lib/errors.ts';
import { XFS_FEATURES } from '../../lib/mkfs-options.ts';
import { deviceNumber } from '../disk/block-device.ts';
import { mountsOfDevice } from '../volumes/mount-table.ts';
import { LENT_FILE, run } from '../volumes/programs.ts';
import { hasZeroEnds, isUnfinished, signaturesOn, soleXfsOf } from './contents.ts';
import { claimOn, mayBeVolume, openerOf, stackedOn } from './holders.ts';
import { listDevices } from './inventory.ts';
import type { Device } from './inventory.ts';
import { selectedPathOf } from './selection.ts';
import { isStampOf, stampedUuid } from './stamp.ts';
import type { Maker } from './stamp.ts';

export interface Examiner extends Maker {
  selector: DeviceSelector;
  hostRoot: string;
}

export type Finding =
  | { state: 'blank' }
  /** This set has formatted it, earlier or just now. */
  | { state: 'own' | 'formatted'; uuid: string }
  /** `why` is the rest of a sentence that begins with the device's name. */
  | { state: 'passedOver'; why: string };

export type Verdict = Finding & { device: Device; path: string };

const passedOver = (why: string): Finding => ({ state: 'passedOver', why });

/** A device that is known to be in use is not even read. */
async function fromOutside(device: Device, examiner: Examiner): Promise<Finding | undefined> {
  if (await mayBeVolume(device, examiner.hostRoot)) return passedOver('may be a volume');
  const mounts = await mountsOfDevice(device.name);
  const uuid = mounts.map(({ path }) => basename(path)).find((name) => isStampOf(examiner, name));
  if (uuid) return { state: 'own', uuid };
  if (mounts.length > 0) return passedOver('is mounted');
  if (device.readOnly) return passedOver('is read-only');
  if (device.sizeBytes < MIN_XFS_BYTES) return passedOver(`is smaller than ${formatBytes(MIN_XFS_BYTES)}`);
  const stacked = await stackedOn(device);
  return stacked ? passedOver(stacked) : undefined;
}

/** While a device is open, its name and number go to no other. Until then they could. */
async function isStillSelected(handle: FileHandle, device: Device, { selector }: Examiner): Promise<boolean> {
  const opened = await handle.stat({ bigint: true });
  const now = (await listDevices()).find(({ name }) => name === device.name);
  return (
    opened.isBlockDevice() &&
    now?.number === deviceNumber(opened.rdev) &&
    now.sizeBytes === device.sizeBytes &&
    (await selectedPathOf(selector, now)) !== undefined
  );
}

async function fromInside(handle: FileHandle, device: Device, examiner: Examiner): Promise<Finding> {
  if (!(await isStillSelected(handle, device, examiner))) return passedOver('has just changed');
  const changed = await fromOutside(device, examiner);
  if (changed) return changed;
  const signatures = await signaturesOn(handle);
  const uuid = soleXfsOf(signatures);
  if (isStampOf(examiner, uuid)) {
    const advice = 'was only partly formatted; zero its first and last MiB to have it formatted again';
    return (await isUnfinished(handle)) ? passedOver(advice) : { state: 'own', uuid };
  }
  if (signatures[0]) return passedOver(`has a signature (${signatures[0].type})`);
  if (!(await hasZeroEnds(handle, device.sizeBytes)) && !examiner.selector.allowUnknownData)
    return passedOver('holds unknown data');
  const user = (await claimOn(device)) ?? (await openerOf(device, examiner.hostRoot));
  return user ? passedOver(user) : { state: 'blank' };
}

/** Without -f, mkfs.xfs itself refuses a device that has gained a signature or a claim since. */
async function format({ fd }: FileHandle, maker: Maker): Promise<Finding> {
  const uuid = stampedUuid(maker);
  await run('mkfs.xfs', ['-q', ...XFS_FEATURES.split(' '), '-m', `uuid=${uuid}`, '-L', 'steadio', LENT_FILE], {
    lent: fd,
  });
  return { state: 'formatted', uuid };
}

async function examine(device: Device, examiner: Examiner, mayFormat: () => Promise<boolean>): Promise<Finding> {
  const outside = await fromOutside(device, examiner);
  if (outside) return outside;
  const handle = await open(`/dev/${device.name}`, 'r');
  try {
    const finding = await fromInside(handle, device, examiner);
    return finding.state === 'blank' && (await mayFormat()) ? await format(handle, examiner) : finding;
  } finally {
    await handle.close();
  }
}

/** Gives a verdict on each selected device, and opens no other. A blank one is formatted if `mayFormat` says so then. */
export async function* examineSelected(
  examiner: Examiner,
  mayFormat: () => Promise<boolean> = () => Promise.resolve(false),
): AsyncGenerator<Verdict> {
  for (const device of await listDevices()) {
    const path = await selectedPathOf(examiner.selector, device);
    if (path === undefined) continue;
    const failed = (error: unknown): Finding => passedOver(`could not be used: ${messageOf(error)}`);
    yield { ...(await examine(device, examiner, mayFormat).catch(failed)), device, path };
  }
}
