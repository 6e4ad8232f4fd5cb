/** How long each node's agent has been silent. It reads no clock, and believes none of the times in a Lease. */

/** After a longer gap between two looks, the operator or the API server was away, and the agents may have tried. */
export const LONGEST_GAP_MS = 6000;

/** What a look found of one node. */
export interface Sign {
  /** Changes whenever its agent is heard. */
  version: string;
  toleranceMs: number;
}

/** One object for as long as a node's sign stays the same. */
export interface Silence {
  version: string;
  sinceMs: number;
  isTooLong: boolean;
}

export class Silences {
  #byNode = new Map<string, Silence>();
  #lastLookMs = -Infinity;

  /** The silence of that node, if it has lasted too long. */
  overdue(nodeName: string): Silence | undefined {
    const silence = this.#byNode.get(nodeName);
    return silence?.isTooLong ? silence : undefined;
  }

  /** A look failed. */
  interrupt(): void {
    this.#lastLookMs = -Infinity;
    for (const silence of this.#byNode.values()) silence.isTooLong = false;
  }

  /** The signs were read at some time between the two, so only what lies outside of that counts as silence. */
  observe(signs: Map<string, Sign>, askedMs: number, answeredMs: number): void {
    const wasWatching = answeredMs - this.#lastLookMs <= LONGEST_GAP_MS;
    this.#lastLookMs = answeredMs;
    const earlier = this.#byNode;
    this.#byNode = new Map();
    for (const [nodeName, { version, toleranceMs }] of signs) {
      const known = earlier.get(nodeName);
      const silence = known?.version === version ? known : { version, sinceMs: answeredMs, isTooLong: false };
      if (!wasWatching) silence.sinceMs = answeredMs;
      silence.isTooLong = askedMs - silence.sinceMs >= toleranceMs;
      this.#byNode.set(nodeName, silence);
    }
  }
}
