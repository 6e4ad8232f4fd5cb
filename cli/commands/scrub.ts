import { randomUUID } from 'node:crypto';
import { findSubject, follow } from '../arrays/subject.ts';
import type { SubjectOptions } from '../arrays/subject.ts';
import { describeScrub, isClean } from '../arrays/words.ts';
import { printable } from '../input-error.ts';

export async function scrub(claim: string, { keep, ...options }: SubjectOptions & { keep?: string }): Promise<number> {
  const subject = await findSubject(claim, options, keep);
  const id = randomUUID();
  await subject.order({ scrub: { id, ...(keep && { keep }) } });
  if (!options.wait) return 0;
  const result = (await follow(subject, (situation) => situation.scrub?.id === id)).scrub!;
  console.log(printable(`Claim ${claim}: ${describeScrub(result, keep)}.`));
  return isClean(result) ? 0 : 1;
}
