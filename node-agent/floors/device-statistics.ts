/** The kernel's counters for a volume's device, by its name: Documentation/block/stat.rst. Reading them never waits on the device. */
import { readFileSync } from 'node:fs';
import { SECTOR_BYTES } from '../disk/block-device.ts';
import type { Way } from './floor.ts';
import type { Reading } from './reading.ts';

export type DeviceStatistics = Pick<
  Reading,
  'deviceBusyMs' | 'deviceRequestMs' | 'deviceEnded' | 'discardedBytes' | 'inFlight'
>;

function numbersIn(device: string, file: string): number[] {
  return readFileSync(`/sys/block/${device}/${file}`, 'utf8').trim().split(/\s+/).map(Number);
}

/** Like "7:12"; empty if the device has gone. */
export function deviceNumberOf(device: string | undefined): string {
  try {
    return readFileSync(`/sys/block/${device}/dev`, 'utf8').trim();
  } catch {
    return '';
  }
}

/** Undefined if the device has gone. */
export function deviceStatistics(device: string): Record<Way, DeviceStatistics> | undefined {
  try {
    const fields = numbersIn(device, 'stat');
    const [reads = 0, , , readMs = 0, writes = 0, , , writeMs = 0, inFlight = 0, deviceBusyMs = 0] = fields;
    const [discards = 0, , discardedSectors = 0, discardMs = 0] = fields.slice(11);
    const [reading = 0, writing = 0] = inFlight > 0 ? numbersIn(device, 'inflight') : [];
    // A request that waits for its flush is in neither direction of `inflight`. Nor is a read that has just ended.
    const isFlushing = inFlight > 0 && reading + writing === 0 && numbersIn(device, 'stat')[0] === reads;
    return {
      read: { deviceBusyMs, deviceRequestMs: readMs, deviceEnded: reads, discardedBytes: 0, inFlight: reading },
      write: {
        deviceBusyMs,
        deviceRequestMs: writeMs + discardMs,
        deviceEnded: writes + discards,
        discardedBytes: discardedSectors * SECTOR_BYTES,
        inFlight: isFlushing ? inFlight : writing,
      },
    };
  } catch {
    return undefined;
  }
}
