/** What a node must offer. Nothing is changed. */
import { closeSync, existsSync, openSync, readFileSync } from 'node:fs';
import { release } from 'node:os';
import { delimiter, join } from 'node:path';
import { hasCode, messageOf } from '../../lib/errors.ts';
import { hasResourceCapability } from '../../node-agent/volumes/file-system.ts';
import { SYSTEM_PATH } from '../../node-agent/volumes/programs.ts';
import { describeAbilities, ublkFitness } from '../../node-agent/volumes/ublk-fitness.ts';
import { failure, fine, warning } from './finding.ts';
import type { Finding } from './finding.ts';

export function checkKernel(version: string): Finding {
  const [major = 0, minor = 0] = version.split('.').map((part) => parseInt(part));
  const isAtLeast = (first: number, second: number): boolean => major > first || (major === first && minor >= second);
  if (!isAtLeast(5, 8)) return failure('kernel', `Linux ${version} is too old`, 'upgrade to Linux 5.8 or later');
  if (isAtLeast(6, 2)) return fine('kernel', `Linux ${version}`);
  const found = `on Linux ${version}, a volume with a write limit can gather more dirty pages than it writes out in seconds`;
  return warning('kernel', found, 'upgrade to Linux 6.2 or later, or give pods memory limits on cgroup v2');
}

export function checkDevice(check: string, path: string, module: string): Finding {
  try {
    closeSync(openSync(path, 'r+'));
    return fine(check, `${path} opens`);
  } catch (error) {
    const remedy = hasCode(error, 'EACCES', 'EPERM')
      ? 'run as root; in a container, run it privileged'
      : `modprobe ${module} && echo ${module} >> /etc/modules-load.d/steadio.conf`;
    return failure(check, messageOf(error), remedy);
  }
}

function checkPrograms(): Finding {
  const isMissing = (name: string): boolean =>
    !SYSTEM_PATH.split(delimiter).some((folder) => existsSync(join(folder, name)));
  const missing = ['mkfs.ext4', 'e2fsck', 'resize2fs', 'debugfs', 'blkid', 'mount', 'losetup'].filter(isMissing);
  if (missing.length === 0) return fine('programs', 'e2fsprogs and util-linux are installed');
  return warning(
    'programs',
    `steadio run would lack ${missing.join(', ')}`,
    "install e2fsprogs and util-linux; the agent's image has its own",
  );
}

function checkCapability(): Finding {
  if (hasResourceCapability()) return fine('capability', 'CAP_SYS_RESOURCE is given');
  const found =
    'without CAP_SYS_RESOURCE, ext4 grows only at its next mount, and memory reclaim may wait on the engine';
  return warning('capability', found, 'run as root with all capabilities; or use xfs volumes, and keep memory free');
}

/** A setting that the kernel lacks counts as 0. */
function readSysctl(name: string): number {
  const path = `/proc/sys/${name.replaceAll('.', '/')}`;
  return existsSync(path) ? Number(readFileSync(path, 'utf8')) : 0;
}

function switchOff(names: string[]): string {
  return `sysctl -w ${names.map((name) => `${name}=0`).join(' ')}, and put the same in /etc/sysctl.d`;
}

/** Volumes wait while no agent runs, and the kernel can be set to end such a wait by force. */
export function checkPauses(sysctl: (name: string) => number): Finding[] {
  const hungSeconds = sysctl('kernel.hung_task_panic') > 0 ? sysctl('kernel.hung_task_timeout_secs') : 0;
  const timeouts = ['fs.fuse.default_request_timeout', 'fs.fuse.max_request_timeout'].filter(
    (name) => sysctl(name) > 0,
  );
  return [
    hungSeconds > 0
      ? warning(
          'hung tasks',
          `the node panics if a volume's IO pauses for ${hungSeconds} s`,
          switchOff(['kernel.hung_task_panic']),
        )
      : fine('hung tasks', 'a long pause does not panic the node'),
    timeouts.length > 0
      ? warning(
          'timeouts',
          `a volume whose IO pauses for ${Math.min(...timeouts.map(sysctl))} s is cut off, as by a power cut`,
          `${switchOff(timeouts)}; a volume keeps the timeout that it was mounted with`,
        )
      : fine('timeouts', 'a long pause does not cut a volume off'),
  ];
}

/** A node without it lacks nothing, unless a Disk asks for it. */
async function checkUblk(isWanted: boolean): Promise<Finding> {
  const fitness = await ublkFitness();
  if (fitness.abilities) return fine('ublk', `fit for export: Ublk, with ${describeAbilities(fitness.abilities)}`);
  const found = `not fit for export: Ublk, since ${fitness.problem}`;
  return isWanted ? warning('ublk', found, fitness.remedy) : fine('ublk', `${found} (${fitness.remedy})`);
}

export async function checkNode(wantsUblk: boolean): Promise<Finding[]> {
  if (process.platform !== 'linux') return [failure('kernel', `this is ${process.platform}`, 'run doctor on the node')];
  return [
    checkKernel(release()),
    checkDevice('FUSE', '/dev/fuse', 'fuse'),
    checkDevice('loop', '/dev/loop-control', 'loop'),
    await checkUblk(wantsUblk),
    checkPrograms(),
    checkCapability(),
    ...checkPauses(readSysctl),
  ];
}
