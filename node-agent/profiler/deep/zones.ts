/** Maps tracks and zones. Along a track the angle grows evenly, and where the next begins it jumps by the skew. */
import { MAX_ZONES } from '../../../crds/mechanics.ts';
import { quantile } from '../histogram.ts';
import { fractionOf } from './geometry.ts';
import type { MappedZone } from './geometry.ts';
import { Unmappable, wrapped } from './prober.ts';
import type { Prober } from './prober.ts';

/** In turns. A smaller jump cannot be told from noise. */
const LEAST_SKEW = 0.03;
const PARTS_PER_SEARCH = 8;
/** Each step of the search for the skew looks this many times further, and so is this many times more exact. */
const SKEW_STRIDE = 8;
const ATTEMPTS = 3;

class ZoneMapper {
  readonly #sector: number;
  readonly #capacity: number;

  constructor(private readonly prober: Prober) {
    this.#sector = prober.device.sectorBytes;
    this.#capacity = prober.device.sizeBytes;
  }

  /** To within a few per cent, from a guess that is within half. */
  async estimateTrack(start: number, guess: number): Promise<number> {
    const step = this.#whole(guess / 5);
    const turns = await this.prober.turns(Array.from({ length: 8 }, (_, index) => start + (7 - index) * step));
    const estimate = step / -quantile(turns, 0.5);
    if (!(estimate > guess / 3 && estimate < guess * 3)) throw new Unmappable('the angle does not grow along a track');
    return estimate;
  }

  /** The first sector of a track, above `low` and up to `high`, and the jump there. */
  async findBoundary(low: number, high: number, trackBytes: number): Promise<{ position: number; jump: number }> {
    for (;;) {
      const step = this.#whole(Math.ceil((high - low) / this.#sector / PARTS_PER_SEARCH) * this.#sector);
      const points = Array.from({ length: Math.ceil((high - low) / step) + 1 }, (_, index) =>
        Math.max(low, high - index * step),
      );
      const jumps = (await this.prober.turns(points)).map((turn, index) =>
        wrapped(-turn - (points[index]! - points[index + 1]!) / trackBytes),
      );
      const part = jumps.map(Math.abs).indexOf(Math.max(...jumps.map(Math.abs)));
      if (Math.abs(jumps[part]!) < LEAST_SKEW) throw new Unmappable('no track begins where one should');
      [high, low] = [points[part]!, points[part + 1]!];
      if (high - low === this.#sector) return { position: high, jump: jumps[part]! };
    }
  }

  /** The zone that begins at `start`, and where it ends. */
  async mapZone(start: number, guess: number, origin: number): Promise<MappedZone & { endBytes: number }> {
    const estimate = await this.estimateTrack(start, guess);
    const next = await this.findBoundary(
      start + this.#whole(estimate * 0.8),
      start + this.#whole(estimate * 1.2),
      estimate,
    );
    const trackBytes = next.position - start;
    const tracks = await this.#countTracks(start, trackBytes, next.jump);

    let skew = next.jump;
    for (let apart = 1; apart < tracks - 1;) {
      apart = Math.min(tracks - 1, apart * SKEW_STRIDE);
      const [turn = 0] = await this.prober.turns([start + apart * trackBytes, start]);
      skew += wrapped(-turn - apart * skew) / apart;
    }
    const [turn = 0] = start === origin ? [] : await this.prober.turns([start, origin]);
    return {
      startBytes: start,
      trackBytes,
      skew: fractionOf(skew),
      phase: fractionOf(-turn),
      endBytes: start + tracks * trackBytes,
    };
  }

  /** In another zone, one boundary may fall where this zone's would by chance, but never two in a row. */
  async #countTracks(start: number, trackBytes: number, jump: number): Promise<number> {
    const endsHere = async (tracks: number): Promise<boolean> => {
      const [upper, lower] = [start + tracks * trackBytes, start + (tracks - 1) * trackBytes];
      const [first = 0, , second = 0] = await this.prober.turns([
        upper,
        upper - this.#sector,
        lower,
        lower - this.#sector,
      ]);
      return [first, second].every(
        (turn) => Math.abs(wrapped(-turn - this.#sector / trackBytes - jump)) < Math.abs(jump) / 2,
      );
    };
    let [good, bad] = [1, Math.ceil((this.#capacity - start) / trackBytes)];
    while (bad - good > 1) {
      const middle = Math.floor((good + bad) / 2);
      if (await endsHere(middle)) good = middle;
      else bad = middle;
    }
    return good;
  }

  #whole(size: number): number {
    return Math.max(1, Math.round(size / this.#sector)) * this.#sector;
  }
}

async function withRetries<T>(work: () => Promise<T>): Promise<T> {
  for (let attempt = 1; ; attempt++) {
    try {
      return await work();
    } catch (error) {
      if (!(error instanceof Unmappable) || attempt === ATTEMPTS) throw error;
    }
  }
}

/** `onProgress` gets the share of the device that is mapped. */
export async function mapZones(
  prober: Prober,
  guess: number,
  onProgress: (share: number) => void,
): Promise<MappedZone[]> {
  const mapper = new ZoneMapper(prober);
  const origin = await withRetries(async () => {
    const estimate = await mapper.estimateTrack(0, guess);
    return (await mapper.findBoundary(0, prober.places.sectorAt(estimate * 1.2), estimate)).position;
  });
  const zones: MappedZone[] = [];
  // A remainder of a few tracks is too short to measure, and counts as part of the last zone.
  for (let start = origin; prober.device.sizeBytes - start > 4 * guess;) {
    if (zones.length === MAX_ZONES) throw new Unmappable(`the size of its tracks changes more than ${MAX_ZONES} times`);
    const { endBytes, ...zone } = await withRetries(() => mapper.mapZone(start, guess, origin));
    zones.push(zone);
    [start, guess] = [endBytes, zone.trackBytes];
    onProgress(start / prober.device.sizeBytes);
  }
  if (zones.length === 0) throw new Unmappable('it has too few tracks');
  return zones;
}
