/** Kinds as the tests read and write them: whole, and unchecked. */
import { z } from 'zod';
import { diskSets } from '../../../crds/disk-set.ts';
import { diskVolumes } from '../../../crds/disk-volume.ts';
import { disks } from '../../../crds/disk.ts';
import { qosClasses } from '../../../crds/qos-class.ts';
import { streamReservations } from '../../../crds/stream-reservation.ts';
import type { Kind } from '../../../lib/kube/kind.ts';
import { leases } from '../../../lib/kube/lease.ts';
import { claims, nodes, persistentVolumes } from '../../../operator/cluster/core-kinds.ts';

function unchecked(kind: Omit<Kind<unknown>, 'schema'>): Kind<any> {
  return { ...kind, schema: z.any() };
}

export const Disk = unchecked(disks);
export const DiskSet = unchecked(diskSets);
export const DiskVolume = unchecked(diskVolumes);
export const QoSClass = unchecked(qosClasses);
export const Reservation = unchecked(streamReservations);
export const Claim = unchecked(claims);
export const PersistentVolume = unchecked(persistentVolumes);
export const Node = unchecked(nodes);
export const Lease = unchecked(leases);
export const Event = unchecked({ apiVersion: 'v1', kind: 'Event', plural: 'events', namespaced: true });
export const Pod = unchecked({ apiVersion: 'v1', kind: 'Pod', plural: 'pods', namespaced: true });
export const CSINode = unchecked({
  apiVersion: 'storage.k8s.io/v1',
  kind: 'CSINode',
  plural: 'csinodes',
  namespaced: false,
});
export const Capacity = unchecked({
  apiVersion: 'storage.k8s.io/v1',
  kind: 'CSIStorageCapacity',
  plural: 'csistoragecapacities',
  namespaced: true,
});
