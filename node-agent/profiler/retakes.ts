/** Takes again what was disturbed, within a bound of time. */
import type { Disturbance } from './disturbance.ts';

/** Of the time that was planned. */
const PATIENCE_SHARE = 0.5;
/** A take is slow at less than this share of its case's usual speed. */
const SLOW_SHARE = 0.7;
/** Slow takes that are no further apart than this are one episode. */
const EPISODE_GAP = 3;
const LEAST_ROUNDS_TO_COMPARE = 3;

export interface Take<Result> {
  /** Which of the cases it measured. */
  index: number;
  result: Result;
  speed: number;
  disturbance?: Disturbance;
}

function fastestFirst<Result>(takes: Take<Result>[], index: number): Take<Result>[] {
  return takes.filter((take) => take.index === index).sort((a, b) => b.speed - a.speed);
}

/** The slow takes, if they all lie together. Slowness that comes back is the disk's own. */
function loneEpisode<Result>(takes: Take<Result>[]): Take<Result>[] {
  const slow = takes.filter(({ index, speed }) => {
    const peers = fastestFirst(takes, index);
    return peers.length >= LEAST_ROUNDS_TO_COMPARE && speed < SLOW_SHARE * peers[peers.length >> 2]!.speed;
  });
  const places = slow.map((take) => takes.indexOf(take));
  return places.every((place, nth) => nth === 0 || place - places[nth - 1]! <= EPISODE_GAP) ? slow : [];
}

export class Retakes {
  /** What was still going on when the time ran out. */
  readonly lasting = new Set<Disturbance>();
  spentMs = 0;

  constructor(
    private readonly plannedMs: number,
    private readonly nowMs: () => number,
  ) {}

  /** Gives each case's results, without those that something else spoilt, as far as others could take their place. */
  async settle<Result>(planned: Take<Result>[], again: (index: number) => Promise<Take<Result>>): Promise<Result[][]> {
    const takes = [...planned];
    const cases = [...new Set(planned.map(({ index }) => index))];
    const quiet = (): Take<Result>[] => takes.filter(({ disturbance }) => !disturbance);
    const lack = (index: number): number =>
      Math.ceil(fastestFirst(planned, index).length / 2) - fastestFirst(quiet(), index).length;
    const retake = async (indices: number[]): Promise<boolean> => {
      for (const index of indices) {
        if (this.spentMs >= PATIENCE_SHARE * this.plannedMs) return false;
        const startMs = this.nowMs();
        takes.push(await again(index));
        this.spentMs += this.nowMs() - startMs;
      }
      return indices.length > 0;
    };
    while (await retake(cases.filter((index) => lack(index) > 0)));

    // With no cause to be seen, only a disk that is fast again, and stays so, shows that it was not the disk.
    const episode = loneEpisode(quiet());
    await retake(episode.map(({ index }) => index));
    const isOver = loneEpisode(quiet()).length > 0 && !loneEpisode(quiet()).includes(quiet().at(-1)!);
    const passed = isOver ? loneEpisode(quiet()) : [];

    return cases.map((index) => {
      const disturbed = fastestFirst(takes, index).filter(({ disturbance }) => disturbance);
      const standIns = disturbed.slice(0, Math.max(0, lack(index)));
      for (const { disturbance } of standIns) this.lasting.add(disturbance!);
      const kept = quiet().filter((take) => take.index === index && !passed.includes(take));
      return [...kept, ...standIns].map(({ result }) => result);
    });
  }
}
