import { awaitAnswer, findSubject, follow } from '../arrays/subject.ts';
import type { SubjectOptions } from '../arrays/subject.ts';
import { printable } from '../input-error.ts';

export async function move(
  claim: string,
  { to, from, ...options }: SubjectOptions & { to: string; from?: string },
): Promise<number> {
  const subject = await findSubject(claim, options, to, from);
  const before = await subject.read();
  const refused = (why: string | undefined): number => {
    process.stderr.write(printable(`Claim ${claim} is not moved: ${why}.\n`));
    return 1;
  };
  if (before.move && before.move.to !== to) return refused(`it is on its way to disk ${before.move.to}`);
  // Given again, the command goes on watching.
  if (!before.move && !before.disks.includes(to))
    await subject.order({ move: { from, to } }).then(() => awaitAnswer(subject));
  const isOver = ({ move: going, members = [] }: typeof before): boolean =>
    going ? !options.wait : !members.some(({ state }) => state === 'Leaving') || !options.wait;
  const { move: going, disks, refusal } = await follow(subject, isOver);
  if (!going && (!disks.includes(to) || (from !== undefined && disks.includes(from))))
    return refused(before.disks.includes(to) ? `it is on disk ${to} already` : refusal);
  console.log(
    going ? `Claim ${claim} is on its way from disk ${going.from} to disk ${to}.` : `Claim ${claim} is on disk ${to}.`,
  );
  return 0;
}
