import { access, constants } from 'node:fs/promises';
import { stringify } from 'yaml';
import { PARTS_PER_TURN, isPredictable, orderingOf } from '../../crds/mechanics.ts';
import type { Mechanics } from '../../crds/mechanics.ts';
import { meanMicroseconds } from '../../crds/profile.ts';
import type { Histogram, Path, Profile, ServiceTime } from '../../crds/profile.ts';
import { bytes, formatBytes, formatDuration, microseconds } from '../../crds/units.ts';
import { messageOf } from '../../lib/errors.ts';
import { lockDirectory } from '../../node-agent/disk/disk-directory.ts';
import { loadAddon, withEngine } from '../../node-agent/engine/addon.ts';
import { plainSchedule } from '../../node-agent/engine/schedule.ts';
import { keepProfile, keptProfilePath } from '../../node-agent/profiler/kept-profile.ts';
import { PROFILE_SECONDS, measureProfile } from '../../node-agent/profiler/profiler.ts';
import { TRIAL_MINUTES, adviceOnThrottle, tryEnduranceOn } from '../../node-agent/profiler/throttle.ts';
import { InputError } from '../input-error.ts';
import { withProgress } from '../progress.ts';
import { formatTable } from '../table.ts';

function timesOf(histogram: Histogram): string[] {
  return [meanMicroseconds(histogram), microseconds(histogram.worstCase)].map(formatDuration);
}

function mechanicsRows(known: Mechanics): string[][] {
  const { transferRates, rotationNanoseconds: rotation, zones, seeks, sweeps, readSegments, accuracyPercent } = known;
  const rows = {
    'Transfer rate': `${formatBytes(Math.max(...transferRates))}/s to ${formatBytes(Math.min(...transferRates))}/s`,
    Rotation: rotation && `${formatDuration(rotation / 1000)} (${Math.round(60e9 / rotation)} rpm)`,
    Zones:
      zones &&
      `${zones.length}, with tracks of ${formatBytes(zones[0]!.trackBytes)} to ${formatBytes(zones.at(-1)!.trackBytes)}`,
    'Track skew': zones && rotation && formatDuration((zones[0]!.skew / PARTS_PER_TURN) * (rotation / 1000)),
    'Seek, with command':
      seeks && `${formatDuration(seeks[0]!.microseconds)} to ${formatDuration(seeks.at(-1)!.microseconds)}`,
    'Worst-case sweep': sweeps
      ?.filter((_, index) => index % 3 === 0)
      .map((each) => `${each.requests} in ${formatDuration(each.microseconds)}`)
      .join(', '),
    'Read cache':
      readSegments !== undefined && `${readSegments} segments, ${formatBytes(known.readAheadBytes ?? 0)} of read-ahead`,
    'Write cache': known.writeCacheBytes !== undefined && formatBytes(known.writeCacheBytes),
    Predictions:
      accuracyPercent !== undefined &&
      `${accuracyPercent}% right; seeks are ${isPredictable(known) ? '' : 'not '}timed and split`,
    Ordering: orderingOf(known) + (readSegments === undefined ? '; --deep may allow a better one' : ''),
  };
  return Object.entries(rows).flatMap(([label, text]) => (text ? [[label, text]] : []));
}

function pathSummary({ transfers, syncs }: Path, serviceTimes: ServiceTime[]): string {
  const rows = transfers.map(({ direction, requestSize, latency, interval }) => {
    const onDevice = serviceTimes.filter((each) => each.direction === direction && each.requestSize === requestSize);
    const perSecond = 1e6 / Math.max(microseconds(interval), ...onDevice.map(meanMicroseconds));
    return [
      `${direction.toLowerCase()} ${requestSize}`,
      formatDuration(microseconds(latency)),
      `${Math.round(perSecond)}`,
      `${formatBytes(bytes(requestSize) * perSecond)}/s`,
    ];
  });
  const syncRows = Object.entries(syncs).map(([format, histogram]) => [format, ...timesOf(histogram)]);
  return [
    'Blocking programs, through a volume:',
    formatTable([['REQUEST', 'LATENCY ALONE', 'MOST A SECOND', 'THROUGHPUT'], ...rows]),
    ...(syncRows.length > 0 ? [formatTable([['SYNCED WRITE', 'MEAN', 'WORST CASE'], ...syncRows])] : []),
  ].join('\n\n');
}

function summary({ queueDepth, chunkSize, serviceTimes, flush, mechanics, path, lasting }: Profile): string {
  const rows = serviceTimes.map((entry) => [
    `${entry.direction.toLowerCase()} ${entry.requestSize}`,
    ...timesOf(entry),
    `${formatBytes((bytes(entry.requestSize) * 1e6) / meanMicroseconds(entry))}/s`,
  ]);
  const header = ['COMMAND', 'MEAN', 'WORST CASE', 'THROUGHPUT'];
  const table = formatTable([header, ...rows, ...(flush ? [['flush', ...timesOf(flush)]] : [])]);
  return [
    `Queue depth ${queueDepth}, chunks of ${chunkSize}. Device time per ${mechanics ? 'random request' : 'command'}:`,
    table,
    ...(mechanics ? [formatTable(mechanicsRows(mechanics))] : []),
    ...(path ? [pathSummary(path, serviceTimes)] : []),
    ...(lasting && !lasting.assumed
      ? [`It keeps up ${lasting.iops} IOPS and ${formatBytes(bytes(lasting.bandwidth))}/s.`]
      : []),
  ].join('\n\n');
}

function withLastingRates(directory: string, measured: Profile): Promise<Profile> {
  return withProgress(`Reading until its rate falls, for up to ${TRIAL_MINUTES} minutes.`, (onProgress) =>
    withEngine(async (engine) => {
      await engine.setSchedule(plainSchedule(measured.queueDepth, bytes(measured.chunkSize)));
      return tryEnduranceOn(engine, directory, measured, { onProgress });
    }),
  );
}

export async function profile(
  directory: string,
  options: { output: string; seconds?: number; deep?: boolean; lasting?: boolean },
): Promise<number> {
  const { output, deep, seconds = PROFILE_SECONDS } = options;
  await loadAddon();
  const lock = await lockDirectory(directory).catch((error) => Promise.reject(new InputError(messageOf(error))));
  try {
    await access(directory, constants.W_OK).catch(() => Promise.reject(new InputError(`${directory} is not writable`)));
    const shortfalls: string[] = [];
    const title = `Measuring the disk of ${directory} for ${seconds} s${deep ? ', then mapping it if it seeks' : ''}.`;
    let measured = await withProgress(title, (onProgress) =>
      measureProfile(directory, { seconds, deep, onProgress, onShortfall: (reason) => shortfalls.push(reason) }),
    );
    for (const reason of shortfalls) process.stderr.write(`${reason}\n`);
    await keepProfile(directory, measured);
    if (options.lasting && !measured.mechanics) {
      measured = await withLastingRates(directory, measured);
      await keepProfile(directory, measured);
    } else if (options.lasting) process.stderr.write("The disk seeks; give its baseline in the Disk's spec.lasting.\n");
    else if (measured.lasting) process.stderr.write(`${directory}: ${adviceOnThrottle(measured.lasting)}\n`);
    if (output === 'table') console.log(summary(measured));
    else if (output === 'json') console.log(JSON.stringify(measured));
    else process.stdout.write(stringify(measured, { collectionStyle: 'flow', lineWidth: 0 }));
    process.stderr.write(`\nKept in ${keptProfilePath(directory)}, where plan, run and the agent find it.\n`);
    return 0;
  } finally {
    await lock.close();
  }
}
