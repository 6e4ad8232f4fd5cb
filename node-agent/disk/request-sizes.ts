/** Notices volumes that send smaller requests than their class declares, and so get fewer bytes for their budget. */
import { MiB, formatBytes } from '../../crds/units.ts';
import type { EngineVolume, VolumeCounters } from '../engine/types.ts';

/** The kernel cuts larger requests before the engine sees them. */
const LARGEST_SEEN_BYTES = MiB;
const TOLERATED_SHARE = 0.6;
/** So that a file system's own small reads and journal writes do not decide. */
const LEAST_REQUESTS = 256;

export function isMuchSmaller(meanBytes: number, declaredBytes: number): boolean {
  return meanBytes < TOLERATED_SHARE * Math.min(declaredBytes, LARGEST_SEEN_BYTES);
}

export class RequestSizeWatch {
  readonly #streams = new Map<string, { bytes: number; transfers: number; complaint?: string }>();

  observe(counters: VolumeCounters[], policies: EngineVolume[]): void {
    const seen = new Set<string>();
    const byName = new Map(counters.map((volume) => [volume.name, volume]));
    for (const policy of policies) {
      for (const way of ['read', 'write'] as const) {
        const [stream, now] = [policy[way], byName.get(policy.name)?.[way]];
        if (!stream?.requestsPerPeriod || !now) continue;
        const key = `${policy.name}/${way}`;
        seen.add(key);
        const before = this.#streams.get(key) ?? now;
        if (!this.#streams.has(key)) this.#streams.set(key, now);
        if (now.transfers - before.transfers < LEAST_REQUESTS) continue;
        const meanBytes = (now.bytes - before.bytes) / (now.transfers - before.transfers);
        const complaint =
          `its ${way}s are about ${formatBytes(2 ** Math.round(Math.log2(meanBytes)))}, and its class declares ` +
          `${formatBytes(stream.requestBytes)}: they get the reserved disk time, but fewer bytes`;
        const isSmall = isMuchSmaller(meanBytes, stream.requestBytes);
        this.#streams.set(key, { ...now, complaint: isSmall ? complaint : undefined });
      }
    }
    for (const key of this.#streams.keys()) if (!seen.has(key)) this.#streams.delete(key);
  }

  complaintAbout(volume: string): string | undefined {
    return this.#streams.get(`${volume}/read`)?.complaint ?? this.#streams.get(`${volume}/write`)?.complaint;
  }
}
