/** What it costs to share the real disk, on a plain directory, through plain loop devices and through Steadio. */
import { chmodSync } from 'node:fs';
import { formatDuration } from '../../../crds/units.ts';
import { Sandbox } from '../../mounts/support/sandbox.ts';
import { claim, disk, qosClass, reservation } from '../../support/manifests.ts';
import { spread } from '../figures.ts';
import { IDLE, REAL_TIME, schedulerOf } from '../peers/kernel-controls.ts';
import { Rig } from '../peers/rig.ts';
import { markdownTable } from '../publish.ts';
import { loopSide, plainSide, steadioSide } from './sides.ts';
import type { Side } from './sides.ts';
import { DATABASE, READER, READER_RATE, Trials, VOLUMES, fileMiB } from './trials.ts';

const ROUNDS = Number(process.env.STEADIO_BENCH_ROUNDS ?? 3);
const PATTERNS = {
  '4 KiB reads': '--rw=randread --bs=4k',
  '16 KiB reads': '--rw=randread --bs=16k',
  '4 KiB writes': '--rw=randwrite --bs=4k',
  '16 KiB writes': '--rw=randwrite --bs=16k',
};
const COUNTS = [1, 2, 10];
const SIDES = { plain: 'Plain directory', loop: 'Plain loop device', steadio: 'Steadio' };
type SideName = keyof typeof SIDES;

interface Figures {
  /** By count, and then by pattern. */
  busy: number[][];
  transactions: number;
  commits: { median: number; longest: number };
  readerP99: number;
}
type Round = Record<SideName, Figures>;

async function figuresOf(box: Sandbox, name: SideName, side: Side): Promise<Figures> {
  const unreserved = await side(async (directoryOf) => {
    const trials = new Trials(box, directoryOf);
    // Mounting has woken all volumes.
    if (name === 'steadio') await trials.rest();
    const transactions = await trials.pgbench();
    if (name === 'steadio') await trials.rest();
    const busy: number[][] = [];
    for (const count of name === 'plain' ? [] : COUNTS)
      busy.push(await trials.busyVolumes(count, Object.values(PATTERNS)));
    return { transactions, busy, commits: await trials.commitsBesideFloods() };
  });
  const prefixes = name === 'steadio' ? {} : { program: REAL_TIME, floods: IDLE };
  const readerP99 = await side(
    (directoryOf) => new Trials(box, directoryOf).readerBesideFlood(prefixes),
    [qosClass('steady', { quality: '99.9%' }), reservation(READER, { read: { bandwidth: READER_RATE } })],
  );
  return { ...unreserved, readerP99 };
}

function tableOf(rounds: Round[]): string {
  const whole = (value: number) => Math.round(value).toLocaleString('en-US');
  const share = (value: number) => value.toFixed(2);
  const time = (value: number) => formatDuration(Number(value.toPrecision(2)));
  const row = (
    title: string,
    target: string,
    format: typeof whole,
    figure: (own: Figures, plain: Figures) => number,
  ) => [
    title,
    target,
    ...(Object.keys(SIDES) as SideName[]).map((name) => {
      const values = rounds.map((round) => figure(round[name], round.plain));
      return values.some(Number.isNaN) ? '' : spread(values, format);
    }),
  ];
  const rate = ({ busy }: Figures, count: number, pattern: number) => busy[count]?.[pattern] ?? NaN;
  return markdownTable([
    ['', 'Target', ...Object.values(SIDES)],
    ...Object.keys(PATTERNS).flatMap((title, pattern) =>
      COUNTS.map((count, index) =>
        index === 0
          ? row(`${title} a second, one volume`, '', whole, (own) => rate(own, 0, pattern))
          : row(`${count} volumes, of that`, '0.9', share, (own) => rate(own, index, pattern) / rate(own, 0, pattern)),
      ),
    ),
    row('pgbench alone, transactions a second', '', whole, (own) => own.transactions),
    row('Of the plain directory', '0.85', share, (own, plain) => own.transactions / plain.transactions),
    row('A reader beside a flood, p99', '', time, (own) => own.readerP99),
    row('Of the plain directory', '0.1', share, (own, plain) => own.readerP99 / plain.readerP99),
    row('A small commit beside floods, median', '', time, (own) => own.commits.median),
    row('The longest', '', time, (own) => own.commits.longest),
  ]);
}

export async function sharing(): Promise<string> {
  const box = new Sandbox();
  try {
    // PostgreSQL does not run as root.
    chmodSync(box.path, 0o755);
    const rig = await Rig.on(box, { spins: false, isOwn: false });
    const claims = [...VOLUMES, DATABASE];
    const sized = [...VOLUMES.map((name, index) => claim(name, `${fileMiB(index) + 96}Mi`)), claim(DATABASE, '1Gi')];
    const sides: Record<SideName, Side> = {
      plain: plainSide(box, claims),
      loop: loopSide(box, claims),
      steadio: steadioSide(box, [disk(box.diskDirectory, { profile: rig.profile }), ...sized]),
    };
    for (const side of [sides.steadio, sides.plain])
      await side((directoryOf) => new Trials(box, directoryOf).install());

    const rounds: Round[] = [];
    while (rounds.length < ROUNDS) {
      const names = Object.keys(SIDES) as SideName[];
      const round: Partial<Round> = {};
      for (const name of rounds.length % 2 ? names.reverse() : names) {
        round[name] = await figuresOf(box, name, sides[name]);
        console.error(`Round ${rounds.length + 1} of ${ROUNDS}, ${name}: ${JSON.stringify(round[name], rounded)}`);
      }
      rounds.push(round as Round);
    }
    const { queueDepth, chunkSize } = rig.profile;
    const terms = `The profile has a queue of ${queueDepth} × ${chunkSize}, and the device's scheduler is ${schedulerOf(rig)}.`;
    return `Median (range) of ${ROUNDS} rounds. ${terms}\n\n${tableOf(rounds)}`;
  } finally {
    await box.remove();
  }
}

const rounded = (_: string, value: unknown) => (typeof value === 'number' ? Math.round(value) : value);
