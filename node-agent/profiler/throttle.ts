/**
 * A cloud disk is throttled, and may be let run faster for half an hour on credits that it has saved. Nothing shows
 * that beforehand. So a throttled disk is taken to be bursting until a long trial has shown what it keeps up.
 */
import type { Lasting } from '../../crds/lasting.ts';
import { meanMicroseconds, serviceTimesOf } from '../../crds/profile.ts';
import type { Profile } from '../../crds/profile.ts';
import { KiB, MiB, bytes, formatBytes } from '../../crds/units.ts';
import type { Engine, WorkloadResult } from '../engine/types.ts';
import { quantile } from './histogram.ts';
import { createScratchFile } from './scratch-file.ts';
import type { Case, Progress, Stopwatch } from './stopwatch.ts';

/** A throttle lets as many of each through in a second. A device or a processor does not. */
const PROBES: Case[] = [
  { direction: 'Read', requestBytes: 4 * KiB, depth: 32 },
  { direction: 'Read', requestBytes: 16 * KiB, depth: 16 },
];
const FLAT = 1.03;
/** Above this, it is more likely the processor that is flat out. */
const MOST_THROTTLED_IOPS = 25_000;
/** The share of the profile's time that is added for a disk that is slow enough to be throttled. */
const CLOSER_LOOK = { share: 0.2, rounds: 4 };
/** The smallest disks keep up 100 requests a second, a thirtieth of their burst, and an eighth of its bandwidth. */
const ASSUMED = { leastIops: 100, iopsShare: 1 / 30, bandwidthShare: 1 / 8 };

/** For large requests, and again for small ones: each has credits of its own. */
const STAGE_SECONDS = 45 * 60;
export const TRIAL_MINUTES = (2 * STAGE_SECONDS) / 60;
const WINDOW_SECONDS = 5;
/** The rate has fallen when it is below this share of the profile's for so many windows on end. */
const FALLEN = { share: 0.9, windows: 12 };
const TRIAL_VOLUME = 'steadio:trial';
const TRIAL_SCRATCH = { bytes: 256 * MiB, seconds: 1 };

/** Keeps the disk busy with reads for a while, and gives all that it did meanwhile, for its volumes too. */
export type Flood = (
  requestBytes: number,
  seconds: number,
) => Promise<{ commands: number; bytes: number; busySeconds: number }>;

/** Of each probe, the best first. */
function ratesOf(results: WorkloadResult[][]): number[][] {
  return results.map((rounds, index) =>
    rounds.map((round) => (round.bytes * 1e6) / PROBES[index]!.requestBytes / round.microseconds).sort((a, b) => b - a),
  );
}

export async function isThrottled(watch: Stopwatch, phaseEnd: number): Promise<boolean> {
  const glance = ratesOf(await watch.measure('throttle', PROBES, phaseEnd));
  if (quantile(glance.flat(), 0.5) > 2 * MOST_THROTTLED_IOPS) return false;
  watch.extend(phaseEnd, CLOSER_LOOK.share);
  // A busy machine can only keep a disk below its ceiling, so the better half counts.
  const best = ratesOf(await watch.measure('throttle', PROBES, phaseEnd, CLOSER_LOOK.rounds)).flatMap((rates) =>
    rates.slice(0, CLOSER_LOOK.rounds / 2),
  );
  return Math.max(...best) <= Math.min(MOST_THROTTLED_IOPS, FLAT * Math.min(...best));
}

function profiledRates(profile: Profile): { iops: number; bytesPerSecond: number; largest: number } {
  const reads = serviceTimesOf(profile, 'Read');
  const largest = bytes(reads.at(-1)!.requestSize);
  const [iops = 0, largeIops = 0] = [reads[0]!, reads.at(-1)!].map((entry) => 1e6 / meanMicroseconds(entry));
  return { iops, bytesPerSecond: largest * largeIops, largest };
}

function asLasting(iops: number, bytesPerSecond: number): Lasting {
  return { iops: Math.max(1, Math.floor(iops)), bandwidth: `${Math.max(1, Math.floor(bytesPerSecond / KiB))}Ki` };
}

export function assumedRates(profile: Profile): Lasting {
  const { iops, bytesPerSecond } = profiledRates(profile);
  const lastingIops = Math.min(iops, Math.max(ASSUMED.leastIops, iops * ASSUMED.iopsShare));
  return { ...asLasting(lastingIops, bytesPerSecond * ASSUMED.bandwidthShare), assumed: true };
}

export function describeAssumed({ iops, bandwidth }: Lasting): string {
  return `it is throttled and may be in a burst, so only ${iops} IOPS and ${formatBytes(bytes(bandwidth))}/s count`;
}

export function adviceOnThrottle(assumed: Lasting): string {
  const ways = `Give its baseline in the Disk's spec.lasting, or measure that with steadio profile --lasting`;
  return `${describeAssumed(assumed)}. ${ways}.`;
}

/** Floods the disk until its rate falls, or for longer than credits last. */
export async function tryEndurance(profile: Profile, flood: Flood, { signal, onProgress }: Progress): Promise<Lasting> {
  const { iops, bytesPerSecond, largest } = profiledRates(profile);
  const lastingShare = async (requestBytes: number, stage: number): Promise<number> => {
    let slow: number[] = [];
    for (let busy = 0; busy < STAGE_SECONDS || slow.length > 0;) {
      signal?.throwIfAborted();
      onProgress?.((stage + Math.min(1, busy / STAGE_SECONDS)) / 2, 'lasting rates');
      const done = await flood(requestBytes, WINDOW_SECONDS);
      const share = Math.max(done.commands / iops, done.bytes / bytesPerSecond) / done.busySeconds;
      busy += done.busySeconds;
      slow = share < FALLEN.share ? [...slow, share] : [];
      if (slow.length === FALLEN.windows) return quantile(slow, 0.5);
    }
    return 1;
  };
  const ofLarge = await lastingShare(largest, 0);
  return asLasting(iops * (await lastingShare(4 * KiB, 1)), bytesPerSecond * ofLarge);
}

/** As one more best-effort volume of the engine, so that the disk can be in use. */
export async function tryEnduranceOn(
  engine: Engine,
  directory: string,
  profile: Profile,
  progress: Progress,
): Promise<Profile> {
  const { file, spanBytes } = await createScratchFile(directory, TRIAL_SCRATCH.bytes, TRIAL_SCRATCH.seconds);
  const flood: Flood = async (requestBytes, seconds) => {
    const before = await engine.snapshot();
    const load = { requestBytes, spanBytes, depth: 2 * profile.queueDepth, microseconds: seconds * 1e6 };
    await engine.runWorkload(TRIAL_VOLUME, file.fd, { ...load, direction: 'Read' });
    const after = await engine.snapshot();
    return {
      commands: after.commands - before.commands,
      bytes: after.readBytes + after.writtenBytes - before.readBytes - before.writtenBytes,
      busySeconds: (after.transferMicroseconds - before.transferMicroseconds) / 1e6,
    };
  };
  try {
    return { ...profile, lasting: await tryEndurance(profile, flood, progress) };
  } finally {
    await file.close();
    await engine.forget(TRIAL_VOLUME);
  }
}
