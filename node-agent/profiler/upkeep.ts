/** Decides when the agent measures a disk, and what of it. */
import type { Disk } from '../../crds/disk.ts';
import type { Profile } from '../../crds/profile.ts';
import type { Logger } from '../../lib/log.ts';
import type { ServedDisk } from '../disk/served-disk.ts';
import { PATH_SECONDS, PROFILE_SECONDS } from './profiler.ts';

export type MeasuredDisk = Pick<ServedDisk, 'name' | 'measure'>;

export class ProfileUpkeep {
  /** A path that could not be measured is not tried again by this agent. */
  readonly #measured = new WeakSet<MeasuredDisk>();

  constructor(
    private readonly isInUse: (disk: string) => boolean,
    private readonly options: { log: Logger; signal: AbortSignal },
  ) {}

  /** Gives the profile, if it has measured. */
  async tend(
    disk: MeasuredDisk,
    { spec, status }: Disk,
    kept: Profile | undefined,
    announce: (message: string) => Promise<unknown>,
  ): Promise<Profile | undefined> {
    if (spec.profile || (kept && (kept.path || this.#measured.has(disk)))) return undefined;
    // Measuring floods the disk, so with a profile to go by it gives way to any mounted volume.
    const mustYield = (): boolean => Boolean(kept ?? status?.profile) && this.isInUse(disk.name);
    if (mustYield()) return undefined;

    const { log, signal } = this.options;
    const message = `measuring the disk, which takes ${kept ? PATH_SECONDS : PROFILE_SECONDS} s`;
    await announce(message);
    log.info({ disk: disk.name }, message);
    const yielded = new AbortController();
    try {
      const profile = await disk.measure(
        {
          signal: AbortSignal.any([signal, yielded.signal]),
          onProgress: () => void (mustYield() && yielded.abort()),
          onShortfall: (reason) => log.warn({ disk: disk.name }, reason),
        },
        kept,
      );
      this.#measured.add(disk);
      return profile;
    } catch (error) {
      if (yielded.signal.aborted) return undefined;
      throw error;
    }
  }
}
