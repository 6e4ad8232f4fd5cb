/** Real programs, each reserved as `steadio recommend` says, on a disk that is full of reservations and floods. */
import assert from 'node:assert/strict';
import { chmodSync, existsSync, readFileSync, writeFileSync } from 'node:fs';
import { defaultClasses } from '../../../cli/recommend/subject.ts';
import { Sandbox } from '../../mounts/support/sandbox.ts';
import { steadio } from '../../support/command.ts';
import { disk, reservation } from '../../support/manifests.ts';
import { Bookings } from './bookings.ts';
import { canRefusePriority } from './busy-node.ts';
import type { Policy } from './busy-node.ts';
import { etcd, postgres } from './databases.ts';
import { bufferedWriter, commits, readers, unpacedReads } from './fio-programs.ts';
import type { Program } from './program.ts';
import { describeReservations, describeRun, report } from './report.ts';
import type { Refused, Result } from './report.ts';
import { FLOODS, FLOOD_DEPTH, Stage, WATCH_SLACK_SECONDS } from './stage.ts';
import { video } from './video.ts';

const { env } = process;
const ROUNDS = Number(env.STEADIO_BENCH_ROUNDS ?? 3);
const SECONDS = Number(env.STEADIO_BENCH_SECONDS ?? 10);
/** The page cache may keep a buffered writer's data for 30 s, so that one is watched for as long as by default. */
const WATCH_SECONDS = { usual: 10, buffered: 60 };
const UNPACED = { runs: 3, seconds: 2 };
/** These floods hold the reservations that fill the disk, and use all of them. The others are best effort. */
const FILLERS = FLOODS.slice(0, 3);

interface Scenario {
  title: string;
  /** A function of the requests a second, for a program that is to run at the most that is admitted. */
  program: Program | ((perSecond: number) => Program);
  comparesP99?: boolean;
  /** Every core is burnt, and this is what the kernel allows the engine. */
  burnt?: Policy;
  isBuffered?: boolean;
}

const SCENARIOS: Record<string, Scenario> = {
  // First, so that the disk is as fast as when it was profiled.
  readers: { title: 'Six readers', program: readers },
  postgres: { title: 'PostgreSQL', program: postgres, comparesP99: true },
  etcd: { title: 'etcd', program: etcd },
  video: { title: 'Recorders and player', program: video, isBuffered: true },
  commits: { title: 'Commits', program: commits('commits') },
  buffered: { title: 'Buffered writer', program: bufferedWriter, isBuffered: true },
  burnt: { title: 'Commits, cores burnt', program: commits('burnt'), burnt: 'deadline' },
  static: { title: 'Commits, one shared core burnt', program: commits('static'), burnt: 'priority' },
  ...(canRefusePriority && {
    weight: { title: 'The same, with no real-time policy', program: commits('weight'), burnt: 'weight' },
  }),
};

/** From the file that the setting names. If there is none yet, the disk is measured and the file written. */
async function profileOf(box: Sandbox, file = env.STEADIO_BENCH_PROFILE): Promise<object> {
  if (file && existsSync(file)) return JSON.parse(readFileSync(file, 'utf8'));
  console.error('Measuring the disk');
  const { code, stdout, stderr } = await steadio(['profile', box.diskDirectory, '-o', 'json']);
  assert.equal(code, 0, stderr);
  if (file) writeFileSync(file, stdout);
  return JSON.parse(stdout);
}

/** Leaves Steadio running. */
async function reserve(stage: Stage, bookings: Bookings, { program, isBuffered }: Scenario) {
  const watchSeconds = WATCH_SECONDS[isBuffered ? 'buffered' : 'usual'];
  const longestSeconds = Math.max(SECONDS, watchSeconds) + WATCH_SLACK_SECONDS;
  if (typeof program !== 'function') {
    await stage.setUp(program, longestSeconds);
    return { reservations: await stage.recommended(watchSeconds) };
  }
  const at = (iops: number) =>
    program(iops).claims.map((name) => reservation(name, { className: 'database', read: { iops } }));
  const admitted = Math.max(1, bookings.most(at));
  await stage.setUp(program(admitted), longestSeconds);
  const unpaced: number[] = [];
  while (unpaced.length < UNPACED.runs) unpaced.push(await stage.alone(UNPACED.seconds, unpacedReads));
  return { reservations: at(admitted), capacity: { admitted, unpaced } };
}

function filledToRefusal(bookings: Bookings, own: object[]): object[] {
  const at = (iops: number) => [
    ...own,
    ...FILLERS.map((name) => reservation(name, { className: 'video', write: { iops, concurrency: FLOOD_DEPTH } })),
  ];
  const most = bookings.most(at);
  return most > 0 ? at(most) : own;
}

async function measure(box: Sandbox, stage: Stage, bookings: Bookings, scenario: Scenario): Promise<Result | Refused> {
  const { title, comparesP99, burnt } = scenario;
  console.error(`${title}: alone`);
  const { reservations, capacity } = await reserve(stage, bookings, scenario);
  await box.stop();
  const { refusal, share: ownShare } = bookings.plan(reservations);
  if (refusal) {
    console.error(`${title}: refused: ${refusal}`);
    stage.tearDown();
    return { title, refusal };
  }
  const all = filledToRefusal(bookings, reservations);
  console.error(`${title}: ${describeReservations(all)}`);

  const fullShare = bookings.plan(all).share;
  const result: Result = { title, comparesP99, reservations, capacity, ownShare, fullShare, reserved: [], plain: [] };
  for (let round = 1; round <= ROUNDS; round++) {
    result.reserved.push(await stage.reserved(all, SECONDS, burnt));
    console.error(`  ${round} Steadio: ${describeRun(result.reserved.at(-1)!)}`);
    result.plain.push(await stage.plain(SECONDS, burnt));
    console.error(`  ${round} Plain:   ${describeRun(result.plain.at(-1)!)}`);
  }
  stage.tearDown();
  return result;
}

export async function programs(): Promise<string> {
  const names = Object.keys(SCENARIOS);
  const chosen = env.STEADIO_BENCH_SCENARIOS?.split(',') ?? names;
  assert.ok(
    chosen.every((name) => names.includes(name)),
    `The scenarios are ${names.join(', ')}.`,
  );
  assert.ok(
    [ROUNDS, SECONDS].every((value) => Number.isInteger(value) && value > 0),
    'The rounds and the seconds must be whole numbers above 0.',
  );
  const box = new Sandbox();
  try {
    // PostgreSQL does not run as root.
    chmodSync(box.path, 0o755);
    const [theDisk, classes] = [disk(box.diskDirectory, { profile: await profileOf(box) }), await defaultClasses()];
    const [stage, bookings] = [new Stage(box, [theDisk, ...classes]), new Bookings(theDisk, classes)];
    const results: (Result | Refused)[] = [];
    for (const name of chosen) results.push(await measure(box, stage, bookings, SCENARIOS[name]!));
    return report(results, SECONDS);
  } finally {
    await box.remove();
  }
}
