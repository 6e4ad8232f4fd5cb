import { disks } from '../../crds/disk.ts';
import type { Disk } from '../../crds/disk.ts';
import { streamReservations } from '../../crds/stream-reservation.ts';
import type { StreamReservation } from '../../crds/stream-reservation.ts';
import { formatBytes } from '../../crds/units.ts';
import { conditionOf, isTrue } from '../../lib/kube/conditions.ts';
import { keyOf } from '../../lib/kube/kind.ts';
import { grantsOn } from '../../operator/reservations/wishes.ts';
import { connect, listAll } from '../cluster/user-client.ts';
import type { ScopeOptions } from '../cluster/user-client.ts';
import { printable } from '../input-error.ts';
import { formatTable } from '../table.ts';

function stateOf(disk: Disk): string {
  const problem = ['Ready', 'AsProfiled']
    .map((type) => conditionOf(disk, type))
    .find((each) => each?.status !== 'True');
  if (!conditionOf(disk, 'Ready')) return 'NoAgent';
  return problem?.reason ?? (disk.spec.cordoned ? 'Cordoned' : 'Ready');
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

/** Undefined for one that is ready and met, or over. */
function troubleOf(reservation: StreamReservation): string | undefined {
  const met = conditionOf(reservation, 'Met');
  if (isTrue(reservation, 'Ready') && met?.status !== 'False') return undefined;
  const cause = isTrue(reservation, 'Ready') ? met : conditionOf(reservation, 'Ready');
  if (cause?.reason === 'Expired') return undefined;
  return `${keyOf(reservation.metadata)}: ${cause ? `${cause.reason}: ${cause.message}` : 'the operator has not seen it yet'}`;
}

export async function status(options: ScopeOptions): Promise<number> {
  const { client, namespace } = await connect({
    ...options,
    allNamespaces: options.allNamespaces ?? !options.namespace,
  });
  const [allDisks, reservations] = await Promise.all([
    listAll(client, disks),
    listAll(client, streamReservations, namespace),
  ]);
  const troubles = reservations.flatMap((each) => troubleOf(each) ?? []);
  const scope = namespace ? `Reservations in ${namespace}` : 'Reservations';
  const heading = `${scope}: ${reservations.length}. Waiting or at risk: ${troubles.length || 'none'}.`;
  console.log(printable([diskTable(allDisks), '', heading, ...troubles.map((line) => `  ${line}`)].join('\n')));
  return 0;
}
