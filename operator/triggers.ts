/** Which work each change in the cluster calls for. */
import { disksOf, servingDisksOf } from '../crds/disk-volume.ts';
import { isCordoned } from '../crds/disk.ts';
import type { Disk } from '../crds/disk.ts';
import type { StreamReservation } from '../crds/stream-reservation.ts';
import { keyOf } from '../lib/kube/kind.ts';
import type { KubeObject, ObjectRef } from '../lib/kube/kind.ts';
import type { WorkQueue } from '../lib/kube/work-queue.ts';
import { grantsOn } from './admission/grants.ts';
import { quotaKeyOf } from './admission/policy.ts';
import { claimOf } from './cluster/binding.ts';
import type { ClusterCache } from './cluster/cache.ts';
import { handleOf, healthOf } from './cluster/core-kinds.ts';
import { timingOf } from './schedules/threaded-admitter.ts';

export type Queues = Record<
  'schedules' | 'reservations' | 'volumes' | 'diskGuards' | 'nodeGuards' | 'gates' | 'claims' | 'moves',
  WorkQueue
>;

/** What any Disk's change calls for everywhere is done once for all the changes within this time. */
const GATHER_MS = 200;

function both<T>(current: T | undefined, previous: T | undefined): T[] {
  return [current, previous].filter((version) => version !== undefined);
}

function addAll(queue: WorkQueue, objects: KubeObject[]): void {
  for (const { metadata } of objects) queue.add(keyOf(metadata));
}

function roomOn(disk: Disk | undefined): string | undefined {
  if (!disk) return undefined;
  const { metadata, status } = disk;
  return JSON.stringify([
    timingOf(disk),
    status?.schedule?.generation,
    isCordoned(disk),
    metadata.labels,
    metadata.deletionTimestamp,
  ]);
}

/** Returns a function that has `work` done soon, and one that calls it off. */
function gathered(work: () => void): [() => void, () => void] {
  let timer: NodeJS.Timeout | undefined;
  const run = (): void => {
    timer = undefined;
    work();
  };
  return [() => void (timer ??= setTimeout(run, GATHER_MS)), () => clearTimeout(timer)];
}

/** Queues everything once, then follows the changes. Returns a function that ends that. */
export function startTriggers(cache: ClusterCache, queues: Queues): () => void {
  const touchReservation = (reservation: StreamReservation): void => {
    addAll(queues.reservations, [reservation]);
    addAll(queues.schedules, cache.disksByGrant.get(reservation.metadata.uid!));
    const { volume } = cache.bindingOf(claimOf(reservation));
    for (const name of volume ? servingDisksOf(volume) : []) queues.schedules.add(name);
  };
  const touchClaim = (claim: ObjectRef): void => cache.reservationsByClaim.get(keyOf(claim)).forEach(touchReservation);
  const reportOnDisk = (name: string): void => {
    for (const { reservation } of cache.reservationsOn(name)) addAll(queues.reservations, [reservation]);
  };

  const [reportOnUnbound, stopReports] = gathered(() =>
    addAll(
      queues.reservations,
      cache.unadmittedReservations().filter((each) => !cache.bindingOf(claimOf(each)).volume),
    ),
  );
  const [openGates, stopGates] = gathered(() => queues.gates.add('all'));
  const { pods, claims, reservations, classes, disks, volumes, persistentVolumes, storageClasses } = cache;

  const subscriptions = [
    stopReports,
    stopGates,
    ...[pods, claims, reservations, classes, disks, volumes, persistentVolumes, storageClasses].map((informer) =>
      informer.onChange(openGates),
    ),
    cache.reservations.onChange((_key, current, previous) => {
      both(current, previous).forEach(touchReservation);
      if (previous && !current) queues.claims.add(keyOf(claimOf(previous)));
    }),
    cache.storageClasses.onChange((name) => {
      const affected = claims.list().filter(({ spec }) => spec.storageClassName === name);
      addAll(queues.claims, affected);
      for (const { metadata, spec } of affected) if (!spec.volumeName) touchClaim(metadata);
    }),
    cache.classes.onChange((name) => cache.reservationsByClass.get(name).forEach(touchReservation)),
    cache.claims.onChange((key, current) => {
      queues.claims.add(key);
      cache.reservationsByClaim.get(key).forEach(touchReservation);
      addAll(queues.volumes, cache.volumesByClaim.get(key));
      const volume = current && cache.bindingOf(current.metadata).volume;
      if (volume) addAll(queues.volumes, [volume]);
    }),
    cache.persistentVolumes.onChange((_name, current, previous) => {
      for (const version of both(current, previous)) {
        if (version.spec.claimRef) touchClaim(version.spec.claimRef);
        const handle = handleOf(version);
        if (handle) queues.volumes.add(handle);
      }
    }),
    cache.volumes.onChange((name, current, previous) => {
      queues.volumes.add(name);
      cache.claimsNear(name).forEach(touchClaim);
      for (const version of both(current, previous)) {
        for (const disk of disksOf(version)) queues.diskGuards.add(disk);
        queues.moves.add(version.spec.nodeName);
        queues.nodeGuards.add(version.spec.nodeName);
      }
    }),
    cache.disks.onChange((name, current, previous) => {
      queues.schedules.add(name);
      queues.diskGuards.add(name);
      reportOnDisk(name);
      for (const version of both(current, previous)) queues.moves.add(version.spec.nodeName);
      if (roomOn(current) === roomOn(previous)) return;
      for (const peer of new Set(cache.volumesByDisk.get(name).flatMap(servingDisksOf))) queues.schedules.add(peer);
      for (const grant of grantsOn(previous)) queues.reservations.add(keyOf(grant));
      const capped = grantsOn(previous).filter(({ className }) => classes.get(className)?.spec.namespaceQuota);
      for (const key of new Set(capped.map(quotaKeyOf))) cache.unadmittedOfQuota(key).forEach(touchReservation);
      reportOnUnbound();
    }),
    cache.nodes.onChange((name, current, previous) => {
      queues.nodeGuards.add(name);
      if (healthOf(current) === healthOf(previous)) return;
      addAll(queues.volumes, cache.volumesByNode.get(name));
      addAll(queues.diskGuards, cache.disksByNode.get(name));
      for (const disk of cache.disksByNode.get(name)) reportOnDisk(disk.metadata.name);
    }),
  ];
  openGates();
  addAll(queues.schedules, cache.disks.list());
  addAll(queues.diskGuards, cache.disks.list());
  addAll(queues.nodeGuards, cache.nodes.list());
  for (const { spec } of cache.disks.list()) queues.moves.add(spec.nodeName);
  addAll(queues.claims, cache.claims.list());
  addAll(queues.volumes, cache.volumes.list());
  addAll(queues.reservations, cache.reservations.list());
  return () => subscriptions.forEach((unsubscribe) => unsubscribe());
}
