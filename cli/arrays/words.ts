import type { ScrubStatus } from '../../crds/array-status.ts';
import { formatBytes } from '../../crds/units.ts';

export function isClean({ problem, differingBytes, unreadableBytes }: ScrubStatus): boolean {
  return !problem && differingBytes === 0 && unreadableBytes === 0;
}

/** `kept` is the Disk of an order to keep its copy. */
export function describeScrub(scrub: ScrubStatus, kept?: string): string {
  const { problem, differingBytes, repairedBytes, unreadableBytes } = scrub;
  if (problem) return `nothing was done: ${problem}`;
  if (kept) return `the copy on disk ${kept} is kept, and the others are rebuilt from it`;
  const findings = [
    repairedBytes > 0 && `${formatBytes(repairedBytes)} with bad sectors was written again from another copy`,
    unreadableBytes > 0 && `${formatBytes(unreadableBytes)} has sectors that no copy can read`,
    differingBytes > 0 &&
      `the copies differ within ${formatBytes(differingBytes)}; choose one with "steadio scrub CLAIM --keep DISK"`,
  ];
  return `scrubbed: ${findings.filter(Boolean).join('; ') || 'all of it can be read, and no copies differ'}`;
}
