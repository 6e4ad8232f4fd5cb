/** Cameras that record zeros, which an emulated drive need not store, on a stream volume. */
import { finished } from 'node:stream/promises';
import { setTimeout as delay } from 'node:timers/promises';
import { StreamVolume } from '../../../client/index.ts';
import type { Recorder } from '../../../client/index.ts';
import { KiB } from '../../../crds/units.ts';
import type { Delivery, Streams } from '../peers/programs.ts';

const FRAME = Buffer.alloc(64 * KiB);

/** Its latencies are from each frame's writing until it is durable. */
async function film(recorder: Recorder, rate: number, seconds: number): Promise<Delivery> {
  const [waiting, latencies]: [number[], number[]] = [[], []];
  recorder.on('durable', (length: number) => {
    while (latencies.length < Math.floor(length / FRAME.length))
      latencies.push(performance.now() - waiting[latencies.length]!);
  });
  const startMs = performance.now();
  const frameMs = (1000 * FRAME.length) / rate;
  for (let frame = 0; frame * frameMs < seconds * 1000; frame++) {
    const earlyMs = startMs + frame * frameMs - performance.now();
    if (earlyMs > 0) await delay(earlyMs);
    waiting.push(performance.now());
    await new Promise((resolve) => recorder.write(FRAME, resolve));
  }
  const share = Math.min(1, (waiting.length * frameMs) / (performance.now() - startMs));
  await finished(recorder.end());
  return { share, p99Microseconds: 1000 * latencies.sort((a, b) => a - b)[Math.floor(0.99 * latencies.length)]! };
}

export async function startCameras(
  directory: string,
  count: number,
  rate: number,
  seconds: number,
  apartMs: number,
): Promise<Streams> {
  const volume = await StreamVolume.open(directory);
  await Promise.all((await volume.list()).recordings.map(({ name }) => volume.remove(name)));
  const recorders = await Promise.all(
    Array.from({ length: count }, (_, index) => volume.record(`camera ${index}`, { rate, recycle: true })),
  );
  return {
    run: () =>
      Promise.all(recorders.map((each, index) => delay(index * apartMs).then(() => film(each, rate, seconds)))),
  };
}
