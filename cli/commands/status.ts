import { diskVolumes } from '../../crds/disk-volume.ts';
import type { DiskVolume } from '../../crds/disk-volume.ts';
import { disks } from '../../crds/disk.ts';
import type { Disk } from '../../crds/disk.ts';
import { streamReservations } from '../../crds/stream-reservation.ts';
import type { StreamReservation } from '../../crds/stream-reservation.ts';
import { formatBytes } from '../../crds/units.ts';
import { conditionOf } from '../../lib/kube/conditions.ts';
import { keyOf } from '../../lib/kube/kind.ts';
import { grantsOn } from '../../operator/admission/grants.ts';
import { isWaiting } from '../../operator/admission/refusal.ts';
import { connect, listAll } from '../cluster/user-client.ts';
import type { ScopeOptions } from '../cluster/user-client.ts';
import { printable } from '../input-error.ts';
import { formatTable } from '../table.ts';

function stateOf(disk: Disk): string {
  const problem = ['Ready', 'AsProfiled']
    .map((type) => conditionOf(disk, type))
    .find((each) => each?.status !== 'True');
  if (!conditionOf(disk, 'Ready')) return 'NoAgent';
  return (
    problem?.reason ??
    conditionOf(disk, 'Drained')?.reason.replace('Empty', 'Drained') ??
    (disk.spec.cordoned ? 'Cordoned' : 'Ready')
  );
}

function diskTable(all: Disk[]): string {
  if (all.length === 0) return 'There is no Disk yet.';
  const rows = all.map((disk) => {
    const { reserved = '-', unreserved = '-', freeBytes, capacityBytes = 0 } = disk.status ?? {};
    const space = freeBytes === undefined ? '-' : `${formatBytes(freeBytes)} of ${formatBytes(capacityBytes)}`;
    return [
      disk.metadata.name,
      disk.spec.nodeName,
      stateOf(disk),
      String(grantsOn(disk).length),
      reserved,
      unreserved,
      space,
    ];
  });
  return formatTable([['DISK', 'NODE', 'STATE', 'GRANTS', 'RESERVED', 'LEFT', 'FREE SPACE'], ...rows]);
}

function orphanLines(all: Disk[]): string[] {
  const rows = all.flatMap(({ metadata, status }) =>
    (status?.orphans ?? []).map(({ image, sizeBytes, format = '-', claim = '-', snapshot }) => [
      image,
      metadata.name,
      formatBytes(sizeBytes),
      format,
      snapshot ? `snapshot ${snapshot}` : claim,
    ]),
  );
  if (rows.length === 0) return [];
  const heading = `Images that no volume has: ${rows.length}. "steadio adopt IMAGE --claim NAME" binds one to a claim.`;
  return ['', heading, formatTable([['IMAGE', 'DISK', 'SIZE', 'FORMAT', 'LAST CLAIM'], ...rows])];
}

/** Of volumes that lack a copy or are being worked on, and of drains that cannot finish. */
function arrayLines(allDisks: Disk[], volumes: DiskVolume[]): string[] {
  const ofVolumes = volumes.flatMap((volume) => {
    const redundant = conditionOf(volume, 'Redundant');
    const news = [
      redundant?.status === 'False' && `${redundant.reason}: ${redundant.message}`,
      volume.status?.progress?.summary,
    ];
    const name = volume.spec.claim ? keyOf(volume.spec.claim) : volume.metadata.name;
    return news.filter(Boolean).map((each) => `  ${name}: ${each}`);
  });
  const ofDisks = allDisks.flatMap((disk) => {
    const drained = conditionOf(disk, 'Drained');
    return drained?.status === 'False' ? [`  disk ${disk.metadata.name}: ${drained.message}`] : [];
  });
  return ofVolumes.length + ofDisks.length > 0 ? ['', 'Mirrors, moves and drains:', ...ofVolumes, ...ofDisks] : [];
}

/** Empty for one that is ready and met, or over. A floor can go unmet for another cause than the one that Ready names. */
export function troublesOf(reservation: StreamReservation): string[] {
  const [ready, met] = [conditionOf(reservation, 'Ready'), conditionOf(reservation, 'Met')];
  const name = keyOf(reservation.metadata);
  if (!ready) return [`${name}: the operator has not seen it yet`];
  if (ready.reason === 'Expired') return [];
  const isUnmet = met?.status === 'False' && !isWaiting(met);
  const isSaid = isUnmet && met.reason === ready.reason;
  return [
    ...(isUnmet ? [`${name}: not met: ${met.reason}: ${met.message}`] : []),
    ...(ready.status === 'True' || isSaid ? [] : [`${name}: ${ready.reason}: ${ready.message}`]),
  ];
}

export async function status(options: ScopeOptions): Promise<number> {
  const { client, namespace } = await connect({
    ...options,
    allNamespaces: options.allNamespaces ?? !options.namespace,
  });
  const [allDisks, reservations, volumes] = await Promise.all([
    listAll(client, disks),
    listAll(client, streamReservations, namespace),
    // A tenant may read Disks and not these.
    listAll(client, diskVolumes).catch(() => []),
  ]);
  const troubles = reservations.map(troublesOf).filter((lines) => lines.length > 0);
  const scope = namespace ? `Reservations in ${namespace}` : 'Reservations';
  const heading = `${scope}: ${reservations.length}. Waiting, at risk or not met: ${troubles.length || 'none'}.`;
  const lines = [diskTable(allDisks), '', heading, ...troubles.flat().map((line) => `  ${line}`)];
  const shown = volumes.filter(({ spec }) => !namespace || spec.claim?.namespace === namespace);
  console.log(printable([...lines, ...arrayLines(allDisks, shown), ...orphanLines(allDisks)].join('\n')));
  return 0;
}
