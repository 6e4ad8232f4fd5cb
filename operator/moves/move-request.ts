/** What `steadio move` asks for, and which of a volume's Disks that means. */
import { describeDisks } from '../../crds/layout.ts';

export interface MoveRequest {
  /** Absent: the volume's only Disk. */
  from?: string;
  /** Absent: any that has room. */
  to?: string;
}

export function formatRequest({ from, to }: MoveRequest): string {
  return from ? `${from}>${to}` : to!;
}

export function parseRequest(text: string): MoveRequest {
  const [to, from] = text.split('>').reverse();
  return { from, to };
}

/** The Disk that the volume is to leave, or else why the request makes no sense. */
export function sourceFor(
  { from, to }: MoveRequest,
  disks: string[],
): { from: string } | { from?: undefined; refusal: string } {
  if (to !== undefined && disks.includes(to)) return { refusal: `it is on disk ${to} already` };
  if (from === undefined && disks.length > 1)
    return { refusal: `it is on ${describeDisks(disks)}; say which to leave with --from` };
  if (from !== undefined && !disks.includes(from))
    return { refusal: `it is on ${describeDisks(disks)}, and not on ${from}` };
  return { from: from ?? disks[0]! };
}
