/** Where sectors lie, by a zone map. native/scheduler/head.cc predicts in the same way. */

export interface MappedZone {
  startBytes: number;
  trackBytes: number;
  /** Both in turns. */
  skew: number;
  phase: number;
}

export function fractionOf(turns: number): number {
  return turns - Math.floor(turns);
}

export class Geometry {
  readonly tracks: number;
  readonly #firstTracks = [0];

  constructor(
    readonly zones: MappedZone[],
    capacityBytes: number,
  ) {
    for (const [index, zone] of zones.slice(0, -1).entries()) {
      const tracks = Math.round((zones[index + 1]!.startBytes - zone.startBytes) / zone.trackBytes);
      this.#firstTracks.push(this.#firstTracks[index]! + tracks);
    }
    this.tracks = this.locate(capacityBytes).track;
  }

  locate(position: number): { track: number; turn: number } {
    const index = Math.max(
      0,
      this.zones.findLastIndex((zone) => zone.startBytes <= position),
    );
    const { startBytes, trackBytes, skew, phase } = this.zones[index]!;
    const tracks = (position - startBytes) / trackBytes;
    const whole = Math.floor(tracks);
    return { track: this.#firstTracks[index]! + whole, turn: fractionOf(phase + whole * skew + tracks - whole) };
  }

  positionAt(track: number, turn: number): number {
    const index = Math.max(
      0,
      this.#firstTracks.findLastIndex((first) => first <= track),
    );
    const { startBytes, trackBytes, skew, phase } = this.zones[index]!;
    const whole = track - this.#firstTracks[index]!;
    return startBytes + (whole + fractionOf(turn - phase - whole * skew)) * trackBytes;
  }
}
