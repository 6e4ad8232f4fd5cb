import { access, constants } from 'node:fs/promises';
import { stringify } from 'yaml';
import { meanMicroseconds } from '../../crds/profile.ts';
import type { Histogram, Profile } from '../../crds/profile.ts';
import { bytes, formatBytes, formatDuration, microseconds } from '../../crds/units.ts';
import { messageOf } from '../../lib/errors.ts';
import { lockDirectory } from '../../node-agent/disk/disk-directory.ts';
import { loadAddon } from '../../node-agent/engine/addon.ts';
import { keepProfile, keptProfilePath } from '../../node-agent/profiler/kept-profile.ts';
import { PROFILE_SECONDS, measureProfile } from '../../node-agent/profiler/profiler.ts';
import { InputError } from '../input-error.ts';
import { withProgress } from '../progress.ts';
import { formatTable } from '../table.ts';

function timesOf(histogram: Histogram): string[] {
  return [meanMicroseconds(histogram), microseconds(histogram.worstCase)].map(formatDuration);
}

function summary({ queueDepth, chunkSize, serviceTimes, flush }: Profile): string {
  const rows = serviceTimes.map((entry) => [
    `${entry.direction.toLowerCase()} ${entry.requestSize}`,
    ...timesOf(entry),
    `${formatBytes((bytes(entry.requestSize) * 1e6) / meanMicroseconds(entry))}/s`,
  ]);
  const header = ['COMMAND', 'MEAN', 'WORST CASE', 'THROUGHPUT'];
  const table = formatTable([header, ...rows, ...(flush ? [['flush', ...timesOf(flush)]] : [])]);
  return `Queue depth ${queueDepth}, chunks of ${chunkSize}. Device time per command:\n\n${table}`;
}

export async function profile(directory: string, options: { output: string; seconds?: number }): Promise<number> {
  const { output, seconds = PROFILE_SECONDS } = options;
  await loadAddon();
  const lock = await lockDirectory(directory).catch((error) => Promise.reject(new InputError(messageOf(error))));
  try {
    await access(directory, constants.W_OK).catch(() => Promise.reject(new InputError(`${directory} is not writable`)));
    const measured = await withProgress(`Measuring the disk of ${directory} for ${seconds} s.`, (onProgress) =>
      measureProfile(directory, { seconds, onProgress }),
    );
    await keepProfile(directory, measured);
    if (output === 'table') console.log(summary(measured));
    else if (output === 'json') console.log(JSON.stringify(measured));
    else process.stdout.write(stringify(measured, { collectionStyle: 'flow', lineWidth: 0 }));
    process.stderr.write(`\nKept in ${keptProfilePath(directory)}, where plan, run and the agent find it.\n`);
    return 0;
  } finally {
    await lock.close();
  }
}
