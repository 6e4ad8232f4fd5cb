/** Decides when the agent measures a disk, and what of it. */
import type { Disk } from '../../crds/disk.ts';
import type { Profile } from '../../crds/profile.ts';
import { messageOf } from '../../lib/errors.ts';
import type { Logger } from '../../lib/log.ts';
import type { ServedDisk } from '../disk/served-disk.ts';
import { PATH_SECONDS, PROFILE_SECONDS } from './profiler.ts';
import { TRIAL_MINUTES, describeAssumed } from './throttle.ts';

/** Before a disturbed profile is taken again, or a trial that failed. A node is at its busiest as it starts. */
const RETRY_MS = 600_000;
const MOST_MEASUREMENTS = 3;

export type MeasuredDisk = Pick<ServedDisk, 'name' | 'measure' | 'tryEndurance'>;

interface History {
  /** Of the last measurement, or of when this agent first saw the disk. */
  timeMs: number;
  measurements: number;
  trial?: AbortController;
  trialFailedAtMs?: number;
}

function needsTrial({ profile, lasting }: Disk['spec'], kept: Profile | undefined): boolean {
  return !profile && !lasting && kept?.lasting?.assumed === true;
}

/** Why less may be admitted than the disk could carry. */
export function caveatsOf(spec: Disk['spec'], kept: Profile | undefined): string[] {
  const trial = `until a trial of up to ${TRIAL_MINUTES} minutes ends, or spec.lasting gives its baseline`;
  return [
    ...(needsTrial(spec, kept) ? [`${describeAssumed(kept!.lasting!)} ${trial}`] : []),
    ...(!spec.profile && kept?.disturbed ? ['it was measured on a busy machine, and may admit too little'] : []),
  ];
}

export class ProfileUpkeep {
  readonly #histories = new WeakMap<MeasuredDisk, History>();

  constructor(
    private readonly isInUse: (disk: string) => boolean,
    private readonly options: { log: Logger; signal: AbortSignal },
    private readonly nowMs = () => performance.now(),
  ) {}

  /** Gives the profile, if it has measured. A trial goes on in the background, and changes the kept profile. */
  async reconcile(
    disk: MeasuredDisk,
    { spec, status }: Disk,
    kept: Profile | undefined,
    announce: (message: string) => Promise<unknown>,
  ): Promise<Profile | undefined> {
    const history = this.#histories.get(disk) ?? { timeMs: this.nowMs(), measurements: 0 };
    this.#histories.set(disk, history);
    if (!needsTrial(spec, kept)) history.trial?.abort();
    if (spec.profile || history.trial) return undefined;

    // What a deep profile or a trial has found would be lost.
    const isDear = kept?.mechanics?.readSegments !== undefined || (kept?.lasting && !kept.lasting.assumed);
    const mayRetake = history.measurements < MOST_MEASUREMENTS && this.nowMs() - history.timeMs >= RETRY_MS;
    const isWhole = !kept || (kept.disturbed && !isDear && mayRetake);
    // Measuring floods the disk, so with a profile to go by it gives way to any mounted volume.
    const mustYield = (): boolean => Boolean(kept ?? status?.profile) && this.isInUse(disk.name);
    if ((isWhole || (!kept.path && history.measurements === 0)) && !mustYield()) {
      const message = `measuring the disk, which takes ${isWhole ? PROFILE_SECONDS : PATH_SECONDS} s`;
      await announce(message);
      this.options.log.info({ disk: disk.name }, message);
      const profile = await this.#measure(disk, isWhole ? undefined : kept, mustYield);
      if (profile) Object.assign(history, { timeMs: this.nowMs(), measurements: history.measurements + 1 });
      return profile;
    }
    if (needsTrial(spec, kept)) this.#startTrial(disk, kept!, history);
    return undefined;
  }

  async #measure(
    disk: MeasuredDisk,
    known: Profile | undefined,
    mustYield: () => boolean,
  ): Promise<Profile | undefined> {
    const yielded = new AbortController();
    try {
      return await disk.measure(
        {
          signal: AbortSignal.any([this.options.signal, yielded.signal]),
          onProgress: () => void (mustYield() && yielded.abort()),
          onShortfall: (reason) => this.options.log.warn({ disk: disk.name }, reason),
        },
        known,
      );
    } catch (error) {
      if (yielded.signal.aborted) return undefined;
      throw error;
    }
  }

  #startTrial(disk: MeasuredDisk, kept: Profile, history: History): void {
    if (this.nowMs() - (history.trialFailedAtMs ?? -Infinity) < RETRY_MS) return;
    const { log } = this.options;
    history.trial = new AbortController();
    const signal = AbortSignal.any([this.options.signal, history.trial.signal]);
    log.info({ disk: disk.name }, 'the disk is throttled; reading as best effort to find its lasting rates');
    disk
      .tryEndurance(kept, signal)
      .catch((error: unknown) => {
        if (signal.aborted) return;
        history.trialFailedAtMs = this.nowMs();
        log.warn({ disk: disk.name, error: messageOf(error) }, 'the trial of its lasting rates failed');
      })
      .finally(() => (history.trial = undefined));
  }
}
