/** Whether this node can export volumes by ublk. Nothing here adds a device, which is what crashes some kernels. */
import { existsSync } from 'node:fs';
import { release } from 'node:os';
import { messageOf } from '../../lib/errors.ts';
import { loadAddon, native } from '../engine/addon.ts';
import type { UblkAbilities } from '../engine/ublk-types.ts';
import { mountAt } from './mount-table.ts';

export type UblkFitness =
  { abilities: UblkAbilities; problem?: undefined } | { problem: string; remedy: string; abilities?: undefined };

export function faultOfKernel(version: string): UblkFitness | undefined {
  const [major = 0, minor = 0, patch = 0] = version.split('.').map((part) => parseInt(part));
  if (major < 6 || (major === 6 && minor < 12)) {
    return { problem: `Linux ${version} is too old for ublk`, remedy: 'upgrade to Linux 6.12 or later' };
  }
  // A vendor may have mended its 6.17, but only a crash would tell.
  if (major === 6 && (minor === 17 || (minor === 18 && patch < 8))) {
    const problem = `on Linux ${version}, ublk can crash the node, or fail in a container`;
    return { problem, remedy: 'upgrade to Linux 6.18.8 or later' };
  }
  return undefined;
}

export async function ublkFitness(): Promise<UblkFitness> {
  const fault = faultOfKernel(release());
  if (fault) return fault;
  if (!existsSync('/sys/class/misc/ublk-control')) {
    const remedy = 'modprobe ublk_drv && echo ublk_drv >> /etc/modules-load.d/steadio.conf';
    return { problem: "the kernel's ublk driver is not loaded", remedy };
  }
  // A copy of /dev gains no nodes, and its old ones may lead to other devices by now.
  if ((await mountAt('/dev'))?.type !== 'devtmpfs') {
    return { problem: "/dev is not the node's own", remedy: "in a container, mount the node's /dev" };
  }
  try {
    await loadAddon();
    const abilities = await native().ublkAbilities();
    if (abilities.recovers) return { abilities };
    return { problem: "this kernel's ublk cannot recover a device", remedy: 'upgrade the kernel' };
  } catch (error) {
    return { problem: messageOf(error), remedy: 'run privileged, and allow io_uring (kernel.io_uring_disabled=0)' };
  }
}

export function describeAbilities({ zeroCopy, grows }: UblkAbilities): string {
  return `${zeroCopy ? 'zero copy' : 'one copy'}, and growth ${grows ? 'while mounted' : 'at the next mount'}`;
}
