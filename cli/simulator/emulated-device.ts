/** A loop device whose requests a drive model answers. */
import { randomUUID } from 'node:crypto';
import { closeSync, constants } from 'node:fs';
import { open } from 'node:fs/promises';
import { native } from '../../node-agent/engine/addon.ts';
import type { Drive, Emulation, ParallelDrive } from '../../node-agent/engine/simulator-types.ts';
import { quantile } from '../../node-agent/profiler/histogram.ts';
import { pollUntil } from '../../node-agent/state/locks.ts';
import { writeQueueSettings } from '../../node-agent/volumes/queue-settings.ts';

const SECTOR_BYTES = 512;
const REMOVAL_WAIT_MS = 1000;
const CALIBRATION = { reads: 100, microseconds: 3000, mostLead: 500 };

export class EmulatedDevice {
  /** Answers leave `leadMicroseconds` before they are due. */
  static async create(store: number, drive: Drive, leadMicroseconds: number): Promise<EmulatedDevice> {
    const { connection, root } = native().mountFuse();
    const emulation = native().emulate(connection, store, drive, leadMicroseconds);
    const label = `steadio-emulated:${randomUUID()}`;
    const number = await native().attachLoop(root, label, SECTOR_BYTES);
    closeSync(root);
    await writeQueueSettings(`loop${number}`, {
      'queue/rotational': Number(drive.kind === 'spinning'),
      'queue/max_sectors_kb': 1024,
    });
    return new EmulatedDevice(number, label, emulation);
  }

  private constructor(
    private readonly number: number,
    private readonly label: string,
    readonly emulation: Emulation,
  ) {}

  get path(): string {
    return `/dev/loop${this.number}`;
  }

  /** Waits until it is free, or until `givenUp`; returns whether it was free. */
  async remove(givenUp?: Promise<unknown>): Promise<boolean> {
    await native().releaseLoop(this.number, this.label);
    const isFree = await Promise.race([
      this.emulation.served.then(() => true),
      ...(givenUp ? [givenUp.then(() => false)] : []),
    ]);
    await pollUntil(() => native().removeLoop(this.number), isFree ? REMOVAL_WAIT_MS : 0);
    return isFree;
  }
}

/** What the way through the loop driver and FUSE adds to a command here, found with a drive of constant latency. */
export async function transportMicroseconds(store: number, capacityBytes: number): Promise<number> {
  const { reads, microseconds, mostLead } = CALIBRATION;
  const times = { readMicroseconds: microseconds, writeMicroseconds: microseconds, flushMicroseconds: microseconds };
  const constant: ParallelDrive = {
    kind: 'parallel',
    capacityBytes,
    channels: 1,
    spread: 0,
    busBytesPerSecond: 1e12,
    ...times,
  };
  const device = await EmulatedDevice.create(store, constant, 0);
  try {
    const file = await open(device.path, constants.O_RDONLY | constants.O_DIRECT);
    const probes = Array.from({ length: reads }, () => ({ position: 0 }));
    const ends = await native()
      .timeReads(file.fd, SECTOR_BYTES, probes)
      .finally(() => file.close());
    const latencies = ends.subarray(1).map((end, index) => end - ends[index]!);
    return Math.min(mostLead, Math.max(0, quantile(latencies, 0.5) - microseconds));
  } finally {
    await device.remove();
  }
}
