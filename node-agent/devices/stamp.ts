/**
 * A file system's UUID says which DiskSet made it, and on which node: its last group is a digest of those and of its
 * random beginning. So an agent that dies between mkfs and the Disk's creation finds its work again, and no other's.
 */
import { createHash, randomUUID } from 'node:crypto';

/** Up to and with the UUID's version and variant. */
const RANDOM_CHARACTERS = 24;

export interface Maker {
  setName: string;
  nodeName: string;
}

export function stampedUuid({ setName, nodeName }: Maker, random: string = randomUUID()): string {
  const start = random.slice(0, RANDOM_CHARACTERS);
  return start + createHash('sha256').update(`steadio-1/${setName}/${nodeName}/${start}`).digest('hex').slice(0, 12);
}

export function isStampOf(maker: Maker, uuid: string | undefined): uuid is string {
  return uuid !== undefined && uuid === stampedUuid(maker, uuid);
}
