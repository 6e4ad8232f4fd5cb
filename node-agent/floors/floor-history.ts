/** How one floor has fared in the last minute, and so whether it is met. */
import type { Cause } from './causes.ts';
import type { Floor } from './floor.ts';

const MEMORY_MS = 60_000;
/** Having no explanation must not outvote one that accounts for this part of the trouble. */
const LEAST_EXPLAINED_SHARE = 0.2;

export interface Entry {
  timeMs: number;
  /** The floor of the periods that were not idle, and what the missed ones lacked of it. */
  dueRequests?: number;
  lostRequests?: number;
  onTime?: number;
  late?: number;
  trouble?: { cause: Cause; ms: number };
}

export interface Shortfall {
  /** Otherwise the program had its rate, and only requests were late. */
  isRateMissed: boolean;
  cause: Cause;
}

export class FloorHistory {
  #entries: Entry[] = [];

  add(entry: Entry): void {
    this.#entries.push(entry);
  }

  /** A long period's verdict stands until the next one. */
  age(nowMs: number, { periodMs }: Floor): void {
    const oldestMs = nowMs - Math.max(MEMORY_MS, 2 * periodMs);
    while (this.#entries[0] && this.#entries[0].timeMs <= oldestMs) this.#entries.shift();
  }

  /** A class's quality is the share of the floor that must be delivered, and of the requests that must be on time. */
  shortfall({ promisedShare }: Floor): Shortfall | undefined {
    const sum = (field: Exclude<keyof Entry, 'trouble'>): number =>
      this.#entries.reduce((total, entry) => total + (entry[field] ?? 0), 0);
    const allowed = 1 - promisedShare;
    const isRateMissed = sum('lostRequests') > allowed * sum('dueRequests');
    // Rounded up, so that one late request among a few does not count against 99%.
    const isLate = sum('late') > Math.ceil((sum('onTime') + sum('late')) * allowed - 1e-9);
    return isRateMissed || isLate ? { isRateMissed, cause: this.#mainCause() } : undefined;
  }

  #mainCause(): Cause {
    const times = new Map<Cause, number>();
    for (const { trouble } of this.#entries) {
      if (trouble) times.set(trouble.cause, (times.get(trouble.cause) ?? 0) + trouble.ms);
    }
    const totalMs = [...times.values()].reduce((sum, ms) => sum + ms, 0);
    times.delete('SteadioFault');
    const [main] = [...times].sort(([, a], [, b]) => b - a);
    return main && main[1] >= LEAST_EXPLAINED_SHARE * totalMs ? main[0] : 'SteadioFault';
  }
}
