/** The condition Redundant. No message holds a count, which would have to be written again and again. */
import type { MemberStatus } from '../../crds/array-status.ts';
import { PLAIN } from '../../crds/layout.ts';
import type { Layout } from '../../crds/layout.ts';
import type { ArrayReport } from './tending.ts';

export const IN_SYNC = 'every copy has every write';

export interface Degradation {
  reason:
    'Diverged' | 'UnreadableSectors' | 'CopiesDiffer' | 'DiskFailed' | 'DiskMissing' | 'CannotRebuild' | 'Rebuilding';
  message: string;
}

const REPLACE = 'It is rebuilt when the disk works again; "steadio move CLAIM --from DISK --to SPARE" replaces it';
const KEEP = 'choose the copy to keep with "steadio scrub CLAIM --keep DISK"';

/** The worst first. */
const BY_STATE: [MemberStatus['state'], Degradation['reason'], (member: MemberStatus) => string][] = [
  ['Diverged', 'Diverged', ({ message }) => `${message}; ${KEEP}`],
  ['Failed', 'DiskFailed', ({ disk, message }) => `the copy on disk ${disk} has failed: ${message}. ${REPLACE}`],
  ['Missing', 'DiskMissing', ({ disk, message }) => `the copy on disk ${disk} is missing: ${message}. ${REPLACE}`],
  ['Refused', 'CannotRebuild', ({ disk, message }) => `the copy on disk ${disk} cannot be rebuilt: ${message}`],
  ['Rebuilding', 'Rebuilding', ({ disk }) => `the copy on disk ${disk} is being rebuilt`],
  ['Waiting', 'Rebuilding', ({ disk }) => `the copy on disk ${disk} is about to be rebuilt`],
];

/** Undefined while each column has all of its copies, and they are alike, and for a volume that has no mirrors. */
export function degradationOf(
  { members, differingBytes, unreadableBytes }: ArrayReport,
  layout: Layout = PLAIN,
): Degradation | undefined {
  if (layout.mirrors === 1) return undefined;
  if (unreadableBytes > 0) {
    const message = 'some sectors can be read from no current copy; restore or overwrite the files that fail to read';
    return { reason: 'UnreadableSectors', message };
  }
  const isShort = ({ stripe }: MemberStatus): boolean =>
    members.filter((each) => each.stripe === stripe && each.state === 'Current').length < layout.mirrors;
  // A spare that is being rebuilt is the news, and not the disk that it replaces.
  const isReplaced = ({ stripe }: MemberStatus): boolean =>
    members.filter((each) => each.stripe === stripe && ['Current', 'Rebuilding'].includes(each.state)).length >=
    layout.mirrors;
  for (const [state, reason, describe] of BY_STATE) {
    const member = members.find(
      (each) => each.state === state && isShort(each) && (state === 'Rebuilding' || !isReplaced(each)),
    );
    if (member) return { reason, message: describe(member) };
  }
  return differingBytes > 0
    ? { reason: 'CopiesDiffer', message: `a scrub has found that its copies differ; ${KEEP}` }
    : undefined;
}
