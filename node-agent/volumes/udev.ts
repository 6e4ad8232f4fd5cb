/** Keeps the node's udev from reading what a tenant has put in a volume, and so from linking or activating it. */
import { randomUUID } from 'node:crypto';
import { existsSync } from 'node:fs';
import { mkdir, readFile, readdir, rename, rm, stat, writeFile } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { setTimeout as delay } from 'node:timers/promises';
import { messageOf } from '../../lib/errors.ts';
import { readKernelValue, unlessMissing } from '../state/files.ts';

const SHIELDED = 'STEADIO_SHIELDED';
/**
 * Before an event udev looks for changed rules, unless it has in the last 3 s. Waiting that out needs neither the node's
 * udevadm nor its control protocol, which changes between versions.
 */
const RELOAD_MS = 3200;

// No SYSTEMD_READY=0, and no flag that leads to it: systemd may unmount a device that stops being ready.
const RULES = `# Written by Steadio. What is in its volumes belongs to their users, and is not for this machine to act on.
ACTION=="remove", GOTO="steadio_end"
SUBSYSTEM!="block", GOTO="steadio_end"
# A volume's ublk device has a discard limit that no other has.
KERNEL=="ublkb[0-9]*", ATTR{queue/discard_max_hw_bytes}=="${0x57ead000}", ENV{${SHIELDED}}="1", GOTO="steadio_shield"
KERNEL!="loop[0-9]*", GOTO="steadio_end"
# An empty device may become a volume while this event is handled. Whoever fills it causes another event.
ENV{DEVTYPE}=="disk", TEST!="loop/backing_file", GOTO="steadio_shield"
# A volume's file is the root of a detached mount. Unlike the device's label, that is beyond its user's reach.
ATTRS{loop/backing_file}=="/", ENV{${SHIELDED}}="1", GOTO="steadio_shield"
GOTO="steadio_end"

LABEL="steadio_shield"
ENV{UDEV_DISABLE_PERSISTENT_STORAGE_RULES_FLAG}="1"
# LVM, md and btrfs go by this type, and bcache probes a device that has none.
ENV{ID_FS_TYPE}="none"
ENV{nompath}="1", ENV{UDISKS_IGNORE}="1", OPTIONS:="nowatch"
LABEL="steadio_end"
`;

async function installRules(path: string): Promise<void> {
  const partial = `${path}.${randomUUID()}`;
  try {
    if ((await readFile(path, 'utf8').catch(unlessMissing)) === RULES) return;
    await mkdir(dirname(path), { recursive: true });
    await writeFile(partial, RULES, { mode: 0o644 });
    await rename(partial, path);
  } catch (error) {
    await rm(partial, { force: true }).catch(() => {});
    throw new Error(`cannot keep the node's udev away from volumes: ${messageOf(error)}`, { cause: error });
  }
}

/** udev then drops the links that it made before it had the rules. It does no IO on the device for that. */
async function renewOlderDevices(udev: string): Promise<void> {
  // A device may go at any moment.
  const read = (path: string): Promise<string> => readKernelValue(path).catch(() => '');
  for (const name of (await readdir('/sys/block')).filter((each) => each.startsWith('loop'))) {
    const device = join('/sys/block', name);
    if ((await read(join(device, 'loop/backing_file'))) !== '/\n') continue;
    const known = await read(join(udev, 'data', `b${(await read(join(device, 'dev'))).trim()}`));
    if (known && !known.includes(`E:${SHIELDED}=`)) await writeFile(join(device, 'uevent'), 'change').catch(() => {});
  }
}

/** Call it before making a device. It takes 3 s after each boot of a node that has udev, and no time otherwise. */
export async function shieldFromUdev(hostRoot: string): Promise<void> {
  const udev = join(hostRoot, 'run/udev');
  if (!existsSync(udev)) return;
  const rules = join(udev, 'rules.d/10-steadio.rules');
  await installRules(rules);
  const ageMs = Date.now() - (await stat(rules)).ctimeMs;
  // The clock may have been set back since.
  if (Math.abs(ageMs) < RELOAD_MS) await delay(RELOAD_MS - ageMs);
  await renewOlderDevices(udev);
}
