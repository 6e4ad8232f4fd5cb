/** ffmpeg copies a clip at its own rate, so that it needs the disk and hardly a processor. */
import assert from 'node:assert/strict';
import { mkdirSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { setTimeout as delay } from 'node:timers/promises';
import { retry, run } from '../../cluster/commands.ts';
import { ok } from '../../support/ok.ts';
import type { Launch } from '../peers/programs.ts';
import { deliveryOf, quantile } from './delivery.ts';
import type { Delivery } from './delivery.ts';
import type { Program } from './program.ts';

const RECORDERS = 8;
const FFMPEG = ['ffmpeg', '-nostdin', '-v', 'error', '-y'];
/** Progress is known to one frame, so there are 100 a second. Together they come to 16 Mbit/s. */
const CLIP =
  '-f lavfi -i testsrc2=size=320x180:rate=100 -c:v mpeg2video -b:v 16M -minrate 16M -maxrate 16M -bufsize 1M';

/** They run from before the floods start, and the film must last. */
const SPARE_SECONDS = 40;

const now = () => performance.now() / 1000;

/** Resolves when it is under way. */
async function startCopying(launch: Launch, input: string, output: string[]) {
  const reporting = ['-progress', 'pipe:1', '-stats_period', '0.05'];
  const {
    child,
    output: printed,
    ended,
  } = launch([...FFMPEG, ...reporting, '-re', '-i', input, '-c', 'copy', ...output]);
  const reports: { at: number; position: number }[] = [];
  createInterface(child.stdout).on('line', (line) => {
    const position = /^out_time_us=(\d+)/.exec(line)?.[1];
    if (position) reports.push({ at: now(), position: Number(position) / 1e6 });
  });
  const reportAfter = (moment: number) =>
    retry(
      'ffmpeg',
      async () => ok(reports.at(-1)!.at > moment),
      () => assert.equal(child.exitCode, null, `ffmpeg ended early: ${printed.stderr}`),
    );
  const positionAt = (at: number) => {
    const last = reports.findLastIndex((report) => report.at <= at);
    const [before, after] = [reports[last]!, reports[last + 1]!];
    return before.position + ((after.position - before.position) * (at - before.at)) / (after.at - before.at);
  };
  await reportAfter(now());

  return {
    stop: () => (child.kill('SIGKILL'), ended),
    /** Its latency is how far it was behind the clock. */
    async deliveryIn(seconds: number): Promise<Delivery> {
      const start = now();
      await delay(seconds * 1000);
      await reportAfter(start + seconds);
      const lagOf = ({ at, position }: (typeof reports)[number]) => at - position;
      const behind =
        quantile(reports.filter(({ at }) => at > start).map(lagOf), 0.99) - quantile(reports.map(lagOf), 0);
      return deliveryOf(
        (moment) => moment,
        (moment) => positionAt(start + moment),
        seconds,
        behind * 1e6,
      );
    },
  };
}

export const video: Program = {
  claims: ['recordings', 'library'],
  async install([, library], longestSeconds) {
    const second = join(library!, 'second.ts');
    await run([...FFMPEG, ...CLIP.split(' '), '-t', '1', second]);
    const repeats = ['-stream_loop', String(longestSeconds + SPARE_SECONDS)];
    await run([...FFMPEG, ...repeats, '-i', second, '-c', 'copy', join(library!, 'film.ts')]);
  },
  async start({ launch, places, scratch, seconds }) {
    const recordings = join(places[0]!.directory, 'cameras');
    const [film, camera] = [join(places[1]!.directory, 'film.ts'), join(scratch, 'camera.ts')];
    rmSync(recordings, { recursive: true, force: true });
    mkdirSync(recordings);
    await run(['cp', film, camera]);
    // The player must read from the disk.
    await run(['dd', `if=${film}`, 'iflag=nocache', 'count=0']);
    const segments = (index: number) => ['-f', 'segment', '-segment_time', '2', join(recordings, `${index}-%d.ts`)];
    const copies = await Promise.all([
      ...Array.from({ length: RECORDERS }, (_, index) => startCopying(launch, camera, segments(index))),
      startCopying(launch, film, ['-f', 'null', '-']),
    ]);
    return {
      run: () => Promise.all(copies.map((each) => each.deliveryIn(seconds))),
      stop: () => Promise.all(copies.map((each) => each.stop())),
    };
  },
};
