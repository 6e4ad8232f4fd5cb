/** Tells whether something else used the disk or the processors during a measurement. */
import { readFileSync } from 'node:fs';
import { KiB } from '../../crds/units.ts';
import type { BlockDevice, DeviceTraffic } from '../disk/block-device.ts';
import type { Engine } from '../engine/types.ts';

export type Disturbance = 'other IO on the device' | 'busy processors';

/** Since some moment. */
export interface Usage {
  own: DeviceTraffic;
  /** Absent where the kernel has no statistics for the directory. */
  device?: DeviceTraffic;
  cores: number;
  /** Of all cores together. */
  ticks: number;
  /** Those of other programs, and those that a hypervisor gave to other machines. */
  foreignTicks: number;
}

const FOREIGN_SHARE = 0.1;
/** One commit of the Disk's file system, which the measurement itself may have caused. */
const COMMIT = { bytes: 256 * KiB, commands: 8 };
/** The kernel may cut a command into pieces this small. */
const PIECE_BYTES = 64 * KiB;
/** The engine, the kernel's workers and the programs need this much of a small machine, and no more of a large one. */
const NEEDED = { share: 0.7, cores: 4 };
/** Fewer say nothing about a share. */
const LEAST_TICKS = 8;

/** `countsCommands` is false where the Disk's file system adds commands of its own, as it does for first writes. */
export function disturbanceBetween(before: Usage, after: Usage, countsCommands: boolean): Disturbance | undefined {
  const since = (was: DeviceTraffic, is: DeviceTraffic): typeof COMMIT => ({
    bytes: is.readBytes + is.writtenBytes - was.readBytes - was.writtenBytes,
    commands: is.commands - was.commands,
  });
  if (before.device && after.device) {
    const [own, all] = [since(before.own, after.own), since(before.device, after.device)];
    const exceeds = (key: keyof typeof COMMIT, ours: number): boolean =>
      all[key] > ours * (1 + FOREIGN_SHARE) + COMMIT[key];
    if (exceeds('bytes', own.bytes)) return 'other IO on the device';
    if (countsCommands && exceeds('commands', own.commands + own.bytes / PIECE_BYTES)) return 'other IO on the device';
  }
  const ticks = after.ticks - before.ticks;
  const spareCores = after.cores * (1 - (after.foreignTicks - before.foreignTicks) / ticks);
  const isBusy = ticks >= LEAST_TICKS && spareCores < Math.min(NEEDED.cores, NEEDED.share * after.cores);
  return isBusy ? 'busy processors' : undefined;
}

/** Time in the kernel is left out: its workers do the measurement's IO, and nothing says which of it that is. */
function processorUsage(): Pick<Usage, 'cores' | 'ticks' | 'foreignTicks'> {
  const [total = '', ...lines] = readFileSync('/proc/stat', 'utf8').split('\n');
  const all = total.split(/ +/).slice(1, 9).map(Number);
  const [user = 0, nice = 0, , , , , , stolen = 0] = all;
  const process = readFileSync('/proc/self/stat', 'utf8');
  const [own = 0, , children = 0] = process.slice(process.lastIndexOf(')')).split(' ').slice(12, 15).map(Number);
  return {
    cores: lines.filter((line) => line.startsWith('cpu')).length,
    ticks: all.reduce((sum, each) => sum + each),
    foreignTicks: user + nice + stolen - own - children,
  };
}

export async function usageOf(engine: Engine, device: BlockDevice | undefined): Promise<Usage> {
  return { own: await engine.snapshot(), device: await device?.traffic(), ...processorUsage() };
}
