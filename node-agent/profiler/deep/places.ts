import type { DeviceTarget } from '../rig.ts';

/** Random sectors of a device. The sequence is always the same, so a drive model's profile is too. */
export class Places {
  #state = 1;

  constructor(private readonly device: Pick<DeviceTarget, 'sizeBytes' | 'sectorBytes'>) {}

  /** From 0 up to 1, by the Lehmer generator. */
  fraction(): number {
    this.#state = (this.#state * 48271) % 2147483647;
    return this.#state / 2147483647;
  }

  /** Between two shares of the device. */
  random(from = 0, to = 1): number {
    return this.sectorAt((from + this.fraction() * (to - from)) * this.device.sizeBytes);
  }

  sectorAt(position: number): number {
    const { sizeBytes, sectorBytes } = this.device;
    return Math.floor(Math.max(0, Math.min(position, sizeBytes - 1)) / sectorBytes) * sectorBytes;
  }
}
