/** Where the simulator puts the images of volumes on its drives. */
import { MAX_VOLUMES_PER_DISK } from '../../crds/disk.ts';
import { columnAt, columnBytes } from '../../crds/layout.ts';
import type { Layout } from '../../crds/layout.ts';
import type { Schedule } from '../../crds/schedule.ts';
import { MiB, formatBytes } from '../../crds/units.ts';
import { regionBytesFor } from '../../node-agent/array/mirror-record.ts';
import { extentsFor } from '../../node-agent/array/table.ts';
import { arrayPolicy, streamsPolicy } from '../../node-agent/engine/schedule.ts';
import type { Simulation } from '../../node-agent/engine/simulator-types.ts';
import { InputError } from '../input-error.ts';

export interface WantedVolume {
  name: string;
  /** Absent: it shares what the others leave of its drive. An array must have one. */
  sizeBytes?: number;
  layout?: Layout;
  isStreams?: boolean;
  /** Indexes of drives. */
  disks: number[];
}

export interface LaidOut {
  volumes: Simulation['volumes'];
  sizes: number[];
}

/** By volume: one after another from the drive's start, those with sizes first. */
function imagesOn(here: WantedVolume[], capacityBytes: number): Map<string, { startBytes: number; sizeBytes: number }> {
  if (here.length > MAX_VOLUMES_PER_DISK + 1)
    throw new InputError(`${here.length} volumes are too many: a disk takes ${MAX_VOLUMES_PER_DISK}`);
  const sized = here.flatMap(({ name, sizeBytes, layout }) =>
    sizeBytes ? [[name, columnBytes(sizeBytes, layout)] as const] : [],
  );
  const unsized = here.filter(({ sizeBytes }) => !sizeBytes);
  const claimed = sized.reduce((sum, [, size]) => sum + size, 0);
  const share = Math.floor((capacityBytes - claimed) / Math.max(1, unsized.length) / MiB) * MiB;
  if (share < (unsized.length > 0 ? MiB : 0)) {
    const others = unsized.length > 0 ? `, and ${unsized.length} more volumes need room` : '';
    throw new InputError(
      `the drive holds ${formatBytes(capacityBytes)}; the claims take ${formatBytes(claimed)}${others}. Give a larger --size`,
    );
  }
  let end = 0;
  return new Map(
    [...sized, ...unsized.map(({ name }) => [name, share] as const)].map(([name, sizeBytes]) => {
      end += sizeBytes;
      return [name, { startBytes: end - sizeBytes, sizeBytes }];
    }),
  );
}

export function layOut(wanted: WantedVolume[], drives: { capacityBytes: number; schedule: Schedule }[]): LaidOut {
  const places = drives.map(({ capacityBytes }, disk) =>
    imagesOn(
      wanted.filter(({ disks }) => disks.includes(disk)),
      capacityBytes,
    ),
  );
  const volumes = wanted.map(({ name, sizeBytes = 0, layout, disks }): Simulation['volumes'][number] => {
    const images = disks.map((disk, index) => ({ disk, column: columnAt(index, layout), ...places[disk]!.get(name)! }));
    if (!layout) return { name, ...images[0]! };
    const regionBytes = regionBytesFor(images[0]!.sizeBytes);
    return {
      name,
      images,
      extents: extentsFor(sizeBytes, layout),
      regionBytes,
      policy: arrayPolicy(drives[disks[0]!]!.schedule, name),
    };
  });
  const sizes = wanted.map(({ name, sizeBytes, disks }) => sizeBytes ?? places[disks[0]!]!.get(name)!.sizeBytes);
  for (const [index, { name, isStreams, disks }] of wanted.entries()) {
    const policy = streamsPolicy(drives[disks[0]!]!.schedule, name);
    if (isStreams) volumes[index]!.streams = { sizeBytes: sizes[index]!, policy };
  }
  return { volumes, sizes };
}
