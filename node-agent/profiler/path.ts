/** Measures what blocking programs get through a volume: the kernel's block layer, FUSE, the engine and the disk. */
import type { FileHandle } from 'node:fs/promises';
import type { Direction } from '../../crds/fields.ts';
import { SYNCED_WRITE_BYTES, meanMicroseconds, serviceTimesOf } from '../../crds/profile.ts';
import type { Path, PathTransfer, Profile } from '../../crds/profile.ts';
import { EMPTY_SCHEDULE } from '../../crds/schedule.ts';
import { MiB, bytes } from '../../crds/units.ts';
import { messageOf } from '../../lib/errors.ts';
import { blockDeviceOf } from '../disk/block-device.ts';
import type { BlockingLoad, ProgramLatencies } from '../engine/program-types.ts';
import { engineSchedule } from '../engine/schedule.ts';
import { makeFileSystem } from '../volumes/file-system.ts';
import { writeJournalOnce } from '../volumes/journal.ts';
import { LENT_FILE } from '../volumes/programs.ts';
import { disturbanceBetween, usageOf } from './disturbance.ts';
import type { Disturbance } from './disturbance.ts';
import { histogramOf, quantile } from './histogram.ts';
import { Retakes } from './retakes.ts';
import type { Take } from './retakes.ts';
import { createScratchFile, spareBytes, withBlankFiles } from './scratch-file.ts';
import type { Progress } from './stopwatch.ts';
import { VolumeRig } from './volume-rig.ts';
import { histogramsOf } from './worst-case.ts';

type Format = keyof Path['syncs'];

const FORMATS: Format[] = ['ext4', 'xfs', 'block'];
/** Each on a volume of its own. More programs get more, by batching, which admission must not count on. */
const CROWD = 6;
const MOST_ROUNDS = 5;
/** A median needs so many, however long they take. */
const LEAST_ROUNDS = 3;
const SECONDS_PER_ROUND = 3;
/** Shares of a round. The rest goes to making and removing volumes. */
const SHARES = { transfers: 0.5, syncs: 0.25 };
const SEEKING_SHARES = { transfers: 0.1, syncs: 0.5 };
/** The path's speed swings with the processors', and a blocking program makes up for a slow spell only with time to spare. */
const TRANSFER_MARGIN = 1.25;
const SCRATCH_BYTES = 1024 * MiB;
const MOST_BYTES_PER_WRITER = 16 * MiB;
/** mkfs.xfs takes no less than 300 MiB. */
const SYNC_IMAGE_BYTES = 320 * MiB;
/** A round's syncs use only the start of the journal. */
const JOURNAL_PATIENCE_MS = 200;

interface Round {
  /** A lone program and then the crowd, for each size. */
  transfers: Record<Direction, ProgramLatencies[]>;
  syncs: Partial<Record<Format, number[]>>;
  disturbance?: Disturbance;
}

function intervalOf(programs: ProgramLatencies): number {
  const longest = Math.max(...programs.map((latencies) => latencies.reduce((sum, each) => sum + each, 0)));
  return longest / programs.reduce((sum, latencies) => sum + latencies.length, 0);
}

/** The geometric mean of the rates of its loads. */
function speedOf({ transfers, syncs }: Round): number {
  const loads = [
    ...transfers.Read,
    ...transfers.Write,
    ...Object.values(syncs).flatMap((each) => (each ? [[each]] : [])),
  ];
  return Math.exp(-loads.reduce((sum, load) => sum + Math.log(intervalOf(load)), 0) / loads.length);
}

function syncsOf(rounds: Round[], isSeeking: boolean): Path['syncs'] {
  const timed = FORMATS.filter((format) => rounds.some(({ syncs }) => syncs[format]));
  const samples = timed.map((format) => Float32Array.from(rounds.flatMap(({ syncs }) => syncs[format] ?? [])));
  const histograms = isSeeking ? samples.map((each) => histogramOf(each)) : histogramsOf(samples);
  return Object.fromEntries(timed.map((format, index) => [format, histograms[index]]));
}

function asDuration(microseconds: number): string {
  return `${Math.min(60e6, Math.max(0.1, Number(microseconds.toPrecision(3))))}us`;
}

/** On a disk that seeks the programs never reached it, and its time for a request is added to their latency. */
function transfersOf(rounds: Round[], profile: Profile, direction: Direction): PathTransfer[] {
  const median = (load: number): number =>
    TRANSFER_MARGIN *
    quantile(
      rounds.map(({ transfers }) => intervalOf(transfers[direction][load]!)),
      0.5,
    );
  return serviceTimesOf(profile, direction).map((onDevice, index) => {
    const latency = median(2 * index) + (profile.mechanics ? meanMicroseconds(onDevice) : 0);
    return {
      direction,
      requestSize: onDevice.requestSize,
      latency: asDuration(latency),
      interval: asDuration(median(2 * index + 1)),
    };
  });
}

class PathTrial {
  /** Those that could not be timed, with the reason. */
  readonly failures = new Map<Format, string>();

  constructor(
    private readonly rig: VolumeRig,
    private readonly directory: string,
    private readonly sizes: number[],
    private readonly isSeeking: boolean,
    private readonly roundMicroseconds: number,
  ) {}

  /** Without `written`, reads are of blocks that were never written, which the Disk's file system answers itself. */
  async round(written?: { file: FileHandle; spanBytes: number }): Promise<Round> {
    const shares = this.isSeeking ? SEEKING_SHARES : SHARES;
    const microseconds = (this.roundMicroseconds * shares.transfers) / (written ? 4 : 2) / this.sizes.length;
    const loads = this.sizes.flatMap((requestBytes) =>
      [1, CROWD].map((programs) => ({ requestBytes, programs, microseconds })),
    );
    const read = (file: FileHandle, spanBytes: number): Promise<ProgramLatencies[]> =>
      this.rig.run(
        new Array<FileHandle>(CROWD).fill(file),
        loads.map((load) => ({ ...load, kind: 'Read', spanBytes })),
      );
    const device = await blockDeviceOf(this.directory);
    const before = await usageOf(this.rig.engine, written && device);
    const Read = await (written
      ? read(written.file, written.spanBytes)
      : withBlankFiles(this.directory, 1, MOST_BYTES_PER_WRITER, ([file]) => read(file!, MOST_BYTES_PER_WRITER)));
    const Write = written ? await this.#write(loads) : Read;
    const afterTransfers = await usageOf(this.rig.engine, device);

    const syncs: Round['syncs'] = {};
    for (const format of FORMATS.filter((each) => !this.failures.has(each))) {
      syncs[format] = await this.#sync(format, (this.roundMicroseconds * shares.syncs) / FORMATS.length).catch(
        (error: unknown) => void this.failures.set(format, messageOf(error)),
      );
    }
    // For syncs, the Disk's file system writes more than the programs do.
    const after = {
      ...(await usageOf(this.rig.engine, device)),
      own: afterTransfers.own,
      device: afterTransfers.device,
    };
    return { transfers: { Read, Write }, syncs, disturbance: disturbanceBetween(before, after, false) };
  }

  /** Each write is the first to its blocks, as in a new volume: the Disk's file system has more to do for those. */
  async #write(loads: Omit<BlockingLoad, 'kind' | 'spanBytes'>[]): Promise<ProgramLatencies[]> {
    const spareMiB = Math.floor((await spareBytes(this.directory)) / CROWD / loads.length / MiB);
    const spanBytes = Math.min(MOST_BYTES_PER_WRITER, Math.max(1, spareMiB) * MiB);
    return withBlankFiles(this.directory, CROWD, spanBytes * loads.length, (images) =>
      this.rig.run(
        images,
        loads.map((load, index) => ({ ...load, kind: 'Write', startBytes: index * spanBytes, spanBytes })),
      ),
    );
  }

  #sync(format: Format, microseconds: number): Promise<number[]> {
    const fileSystem = format === 'block' ? undefined : format;
    const load = { requestBytes: SYNCED_WRITE_BYTES, programs: 1, spanBytes: SYNC_IMAGE_BYTES / 2, microseconds };
    return withBlankFiles(this.directory, 1, SYNC_IMAGE_BYTES, async ([image]) => {
      if (fileSystem) await this.#format(image!, fileSystem);
      const [[latencies = []] = []] = await this.rig.run([image!], [{ ...load, kind: 'SyncedWrite' }], fileSystem);
      // The first one also makes the file.
      return latencies.slice(latencies.length > 1 ? 1 : 0);
    });
  }

  /** On the image itself: by the time that mkfs opened a loop device, its number could be another volume's. */
  async #format(image: FileHandle, fileSystem: Exclude<Format, 'block'>): Promise<void> {
    await makeFileSystem(LENT_FILE, fileSystem, image.fd);
    if (this.isSeeking) await writeJournalOnce(`/proc/${process.pid}/fd/${image.fd}`, fileSystem, JOURNAL_PATIENCE_MS);
    await image.datasync();
  }
}

export interface PathOptions extends Progress {
  seconds: number;
  onShortfall?: (reason: string) => void;
}

/** With the queue depth and chunk size of `profile`, and none of the extra depth that a volume gets when it is alone. */
export async function timePath(
  directory: string,
  profile: Profile,
  options: PathOptions,
): Promise<{ path: Path; disturbances: Set<Disturbance> }> {
  const { seconds, signal, onProgress, onShortfall } = options;
  const isSeeking = profile.mechanics !== undefined;
  const count = Math.min(MOST_ROUNDS, Math.ceil(seconds / SECONDS_PER_ROUND));
  const endMs = performance.now() + seconds * 1000;
  const schedule = { ...engineSchedule(profile, EMPTY_SCHEDULE, 0), tradesSlackForSpeed: false };
  const scratch = isSeeking ? undefined : await createScratchFile(directory, SCRATCH_BYTES, seconds / 20);
  const retakes = new Retakes(seconds * 1000, () => performance.now());
  const [rounds = []] = await VolumeRig.lend(schedule, async (rig) => {
    const sizes = serviceTimesOf(profile, 'Read').map(({ requestSize }) => bytes(requestSize));
    const trial = new PathTrial(rig, directory, sizes, isSeeking, (seconds * 1e6) / count);
    const takes: Take<Round>[] = [];
    const take = async (): Promise<Take<Round>> => {
      onProgress?.(takes.length / count, 'through a volume');
      signal?.throwIfAborted();
      const result = await trial.round(scratch);
      return { index: 0, result, speed: speedOf(result), disturbance: result.disturbance };
    };
    do takes.push(await take());
    while (takes.length < count && (takes.length < LEAST_ROUNDS || performance.now() < endMs));
    const settled = await retakes.settle(takes, take);
    for (const [format, reason] of trial.failures) onShortfall?.(`Syncs on ${format} were not measured: ${reason}.`);
    return settled;
  }).finally(() => scratch?.file.close());

  const transfers = (['Read', 'Write'] as const).flatMap((way) => transfersOf(rounds, profile, way));
  return { path: { transfers, syncs: syncsOf(rounds, isSeeking) }, disturbances: retakes.lasting };
}
