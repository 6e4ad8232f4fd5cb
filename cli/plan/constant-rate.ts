/** What it takes to play a video of varying rate from a constant one (Reuther 6.5.2). */
import type { Packet } from './packets.ts';

export interface Buffering {
  /** How long before the first packet the reading must begin. */
  leadMicroseconds: number;
  bufferBytes: number;
}

/**
 * One block arrives as each period ends, unless the buffer has no room for it (equation 6.8). No buffer can be smaller
 * than what it holds when every block comes as late as it may, which gives equation 6.9 without a search.
 */
export function bufferingAt(packets: Packet[], blockBytes: number, period: number): Buffering {
  const deadlines: number[] = [];
  let total = 0;
  for (const { microseconds, bytes } of packets) {
    total += bytes;
    while (deadlines.length * blockBytes < total) deadlines.push(microseconds);
  }
  const leadMicroseconds = deadlines.reduce(
    (most, deadline, index) => Math.max(most, (index + 1) * period - deadline),
    0,
  );

  let [slot, played, next, bufferBytes] = [Infinity, total, packets.length, 0];
  for (let block = deadlines.length; block > 0; block--) {
    slot = Math.min(slot - 1, Math.floor((deadlines[block - 1]! + leadMicroseconds) / period));
    while (next > 0 && packets[next - 1]!.microseconds + leadMicroseconds >= slot * period)
      played -= packets[--next]!.bytes;
    bufferBytes = Math.max(bufferBytes, Math.min(total, block * blockBytes) - played);
  }
  return { leadMicroseconds, bufferBytes };
}
