import assert from 'node:assert/strict';
import { test } from 'node:test';
import { bufferingAt } from '../../cli/plan/constant-rate.ts';
import { seededRandom } from '../support/random.ts';

/** A block comes at the end of each period in which the buffer has room for it. False if a packet finds too little. */
function plays(packets: any[], block: number, period: number, lead: number, buffer: number): boolean {
  let unread = packets.reduce((sum, { bytes }) => sum + bytes, 0);
  let [held, slot] = [0, 1];
  for (const { microseconds, bytes } of packets) {
    for (; slot * period <= microseconds + lead; slot++) {
      const next = Math.min(block, unread);
      if (held + next <= buffer) [held, unread] = [held + next, unread - next];
    }
    if ((held -= bytes) < 0) return false;
  }
  return true;
}

test('a video plays with the head start and the buffer that are given, and with no less of either', () => {
  for (let seed = 0; seed < 200; seed++) {
    const random = seededRandom(seed);
    const packets = Array.from({ length: 150 }, (_, frame) => ({
      microseconds: frame * 40_000,
      bytes: 1 + Math.floor(random() ** 6 * 50_000),
    }));
    const [block, period] = [20_000 + Math.floor(random() * 200_000), 500_000];
    const { leadMicroseconds: lead, bufferBytes: buffer } = bufferingAt(packets, block, period);
    const outcomes = [
      [lead, buffer],
      [lead, buffer - 1],
      [lead - 1, Infinity],
    ].map(([each, size]) => plays(packets, block, period, each!, size!));
    assert.deepEqual(outcomes, [true, false, false], `seed ${seed}`);
  }
});
