/** The drives that `simulate` and `emulate` know. docs/simulator.md says which of their figures are published. */
import { GiB, KiB, MiB } from '../../crds/units.ts';
import type { Credits, ParallelDrive, SpinningDrive } from '../../node-agent/engine/simulator-types.ts';

const SECTOR = 512;

type Platters = Pick<SpinningDrive, 'heads' | 'zones'>;

export function spinning(drive: Omit<SpinningDrive, 'kind' | 'capacityBytes'>): SpinningDrive {
  const perSurface = drive.zones.reduce((sum, zone) => sum + zone.cylinders * zone.trackBytes, 0);
  return { kind: 'spinning', capacityBytes: perSurface * drive.heads, ...drive };
}

/** Zones of equal width whose tracks shrink in equal steps. */
export function evenZones(
  capacityBytes: number,
  heads: number,
  count: number,
  outerSectors: number,
  innerSectors: number,
): Platters {
  const cylinders = Math.round(capacityBytes / heads / count / (((outerSectors + innerSectors) / 2) * SECTOR));
  const sectorsOf = (zone: number): number =>
    Math.round(outerSectors - ((outerSectors - innerSectors) * zone) / (count - 1));
  return {
    heads,
    zones: Array.from({ length: count }, (_, zone) => ({ cylinders, trackBytes: sectorsOf(zone) * SECTOR })),
  };
}

type Point = [cylinders: number, microseconds: number];

/** The curve a + b√d + c·d through the seek to the next cylinder and two more. */
function curveThrough(nextCylinder: number, [near, nearTime]: Point, [far, farTime]: Point): SpinningDrive['seek'] {
  const [nearRoot, farRoot] = [Math.sqrt(near) - 1, Math.sqrt(far) - 1];
  const [nearRise, farRise] = [nearTime - nextCylinder, farTime - nextCylinder];
  const linear = (farRise * nearRoot - nearRise * farRoot) / ((far - 1) * nearRoot - (near - 1) * farRoot);
  const root = (nearRise - linear * (near - 1)) / nearRoot;
  return [{ fromCylinders: 0, constant: nextCylinder - root - linear, root, linear }];
}

/** With seek times to the next cylinder, over a third of the stroke and over all of it. */
export function withSeeks(
  platters: Platters,
  next: number,
  third: number,
  full: number,
): Platters & Pick<SpinningDrive, 'seek'> {
  const cylinders = platters.zones.reduce((sum, zone) => sum + zone.cylinders, 0);
  return { ...platters, seek: curveThrough(next, [cylinders / 3, third], [cylinders, full]) };
}

const scsiCache = { busBytesPerSecond: 160e6, readAheadBytes: 256 * KiB, readSegments: 12, writeCacheBytes: 2 * MiB };

const st318437lwZones: [lastCylinder: number, sectors: number][] = [
  [4553, 750],
  [6582, 687],
  [8247, 678],
  [11554, 666],
  [14597, 625],
  [17370, 600],
  [19908, 583],
  [22226, 550],
  [26338, 500],
  [28170, 458],
  [29850, 437],
];

const cloud = {
  kind: 'parallel',
  capacityBytes: 500 * GiB,
  channels: 32,
  readMicroseconds: 600,
  writeMicroseconds: 900,
  flushMicroseconds: 100,
  spread: 0.35,
  busBytesPerSecond: 1200e6,
  commandsPerSecond: 3000,
  bytesPerSecond: 125 * MiB,
  burstMicroseconds: 10_000,
} satisfies ParallelDrive;

const BURST_SECONDS = 30 * 60;

function creditsFor(burstPerSecond: number, perSecond: number): Credits {
  return { perSecond, balance: (burstPerSecond - perSecond) * BURST_SECONDS };
}

export const DRIVE_MODELS = {
  'hdd-7200': spinning({
    ...withSeeks(evenZones(4e12, 6, 12, 4096, 2048), 900, 8500, 16_000),
    rotationMicroseconds: 60e6 / 7200,
    trackSwitchMicroseconds: 900,
    commandMicroseconds: 100,
    busBytesPerSecond: 550e6,
    readAheadBytes: 2 * MiB,
    readSegments: 16,
    writeCacheBytes: 32 * MiB,
  }),
  'ultrastar-36z15': spinning({
    ...withSeeks(evenZones(18.4e9, 8, 11, 480, 364), 700, 3700, 7178),
    rotationMicroseconds: 4000,
    trackSwitchMicroseconds: 994,
    commandMicroseconds: 671,
    ...scsiCache,
  }),
  'cheetah-36es': spinning({
    ...withSeeks(evenZones(18.4e9, 2, 11, 760, 543), 800, 5600, 10_938),
    rotationMicroseconds: 5971,
    trackSwitchMicroseconds: 1000,
    commandMicroseconds: 436,
    ...scsiCache,
  }),
  st318437lw: spinning({
    heads: 2,
    zones: st318437lwZones.map(([last, sectors], zone) => ({
      cylinders: last - (st318437lwZones[zone - 1]?.[0] ?? -1),
      trackBytes: sectors * SECTOR,
    })),
    seek: curveThrough(985, [10_000, 9000], [20_000, 14_000]),
    rotationMicroseconds: 8305.83,
    trackSwitchMicroseconds: 985,
    commandMicroseconds: 200,
    busBytesPerSecond: 160e6,
    readAheadBytes: 204 * SECTOR,
    readSegments: 16,
    writeCacheBytes: 204 * SECTOR,
  }),
  hp97560: spinning({
    heads: 19,
    zones: [{ cylinders: 1962, trackBytes: 72 * SECTOR }],
    seek: [
      { fromCylinders: 0, constant: 3240, root: 400 },
      { fromCylinders: 383, constant: 8000, linear: 8 },
    ],
    rotationMicroseconds: 60e6 / 4002,
    trackSwitchMicroseconds: 1600,
    commandMicroseconds: 2200,
    busBytesPerSecond: 10e6,
    readAheadBytes: 64 * KiB,
    readSegments: 2,
    writeCacheBytes: 128 * KiB,
  }),
  ssd: {
    kind: 'parallel',
    capacityBytes: 960e9,
    channels: 8,
    readMicroseconds: 100,
    writeMicroseconds: 60,
    flushMicroseconds: 400,
    spread: 0.25,
    busBytesPerSecond: 540e6,
  },
  cloud,
  'cloud-burst': {
    ...cloud,
    commandCredits: creditsFor(cloud.commandsPerSecond, 500),
    byteCredits: creditsFor(cloud.bytesPerSecond, 25 * MiB),
  },
} satisfies Record<string, SpinningDrive | ParallelDrive>;

export type ModelName = keyof typeof DRIVE_MODELS;
export const MODEL_NAMES = Object.keys(DRIVE_MODELS) as ModelName[];

/** At another capacity a spinning drive keeps its tracks' size and its stroke's time. */
export function driveOf(name: ModelName, capacityBytes?: number): SpinningDrive | ParallelDrive {
  return { ...DRIVE_MODELS[name], ...(capacityBytes && { capacityBytes }) };
}
