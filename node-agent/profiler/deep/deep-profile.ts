/** Finds a seeking disk's mechanics by timing alone. It only reads the device, and writes only to the scratch file. */
import { PARTS_PER_TURN } from '../../../crds/mechanics.ts';
import type { Mechanics } from '../../../crds/mechanics.ts';
import type { DeviceTarget, Rig } from '../rig.ts';
import type { Progress } from '../stopwatch.ts';
import { MOST_SEGMENTS, measureReadCache, measureWriteCache } from './caches.ts';
import { Geometry } from './geometry.ts';
import type { MappedZone } from './geometry.ts';
import { Places } from './places.ts';
import { Prober, Unmappable } from './prober.ts';
import { measureAccuracy, measureSeeks, sweepCurve } from './seeks.ts';
import { mapZones } from './zones.ts';

const MOST_MAPPING_MS = 600_000;
/** Of drives from 3,600 to 20,000 rpm. */
const ROTATION_MICROSECONDS = { least: 2900, most: 17_000 };

export interface DeepProgress extends Progress {
  /** Told why something could not be measured. */
  onShortfall?: (reason: string) => void;
}

async function tryToMap(prober: Prober, guess: number, progress: DeepProgress): Promise<MappedZone[] | undefined> {
  try {
    if (prober.cache.readSegments >= MOST_SEGMENTS) throw new Unmappable('its cache keeps too many reads');
    await prober.refineRotation();
    return await mapZones(prober, guess, (share) => progress.onProgress?.(0.2 + 0.6 * share, 'deep: zones'));
  } catch (error) {
    if (!(error instanceof Unmappable)) throw error;
    progress.onShortfall?.(`The disk's tracks could not be mapped: ${error.message}.`);
    return undefined;
  }
}

export async function measureMechanics(
  rig: Rig,
  device: DeviceTarget,
  known: Mechanics,
  progress: DeepProgress,
): Promise<Mechanics> {
  const { onProgress, signal } = progress;
  const { transferRates: rates, capacityBytes } = known;
  const places = new Places(device);
  onProgress?.(0, 'deep: caches');
  const writeCacheBytes = await measureWriteCache(rig.scratch, Math.max(...rates));
  const cache = await measureReadCache(device, places, Math.min(...rates));
  const caches = { readAheadBytes: cache.readAheadBytes, readSegments: cache.readSegments, writeCacheBytes };

  onProgress?.(0.15, 'deep: rotation');
  let deadlineMs = rig.elapsedMs() + MOST_MAPPING_MS;
  const prober = new Prober(device, places, cache, () => {
    signal?.throwIfAborted();
    if (rig.elapsedMs() > deadlineMs) throw new Unmappable(`that takes over ${MOST_MAPPING_MS / 60_000} minutes`);
  });
  await prober.measureRotation();
  const { least, most } = ROTATION_MICROSECONDS;
  if (!(prober.rotationMicroseconds > least && prober.rotationMicroseconds < most)) {
    progress.onShortfall?.('No rotation shows in the timing of the disk.');
    return { ...known, ...caches };
  }

  const bytesPerTurn = (rate: number): number => Math.ceil((rate * prober.rotationMicroseconds) / 1e6);
  const zones = await tryToMap(prober, bytesPerTurn(rates[0]!), progress);
  deadlineMs = Infinity;
  const meanRate = rates.length / rates.reduce((sum, rate) => sum + 1 / rate, 0);
  const geometry = new Geometry(
    zones ?? [{ startBytes: 0, trackBytes: bytesPerTurn(meanRate), skew: 0, phase: 0 }],
    capacityBytes,
  );
  const seeks = await measureSeeks(prober, geometry, (share) => onProgress?.(0.8 + 0.17 * share, 'deep: seek curve'));
  const inParts = (turns: number): number => Math.round(turns * PARTS_PER_TURN);
  return {
    ...known,
    ...caches,
    rotationNanoseconds: Math.round(prober.rotationMicroseconds * 1000),
    trackBytes: Math.round(capacityBytes / Math.max(1, geometry.tracks)),
    ...(zones && { zones: zones.map((zone) => ({ ...zone, skew: inParts(zone.skew), phase: inParts(zone.phase) })) }),
    seeks,
    sweeps: sweepCurve(seeks, geometry.tracks, prober.rotationMicroseconds),
    accuracyPercent: zones ? await measureAccuracy(prober, geometry, seeks) : 0,
  };
}
