/** The operator's half of crds/erasures.ts. */
import { ERASE_ANNOTATION, diskVolumes, disksOf } from '../../crds/disk-volume.ts';
import type { DiskVolume } from '../../crds/disk-volume.ts';
import { disks } from '../../crds/disk.ts';
import type { Disk } from '../../crds/disk.ts';
import { erasureAnnotation, erasuresOn, isTakenOver } from '../../crds/erasures.ts';
import type { KubeClient } from '../../lib/kube/client.ts';
import { updateStatus } from '../../lib/kube/updates.ts';
import type { Context } from '../context.ts';

function writeOrders(client: KubeClient, { metadata }: Disk, orders: [string, string | null][]): Promise<Disk> {
  const annotations = Object.fromEntries(orders.map(([uid, name]) => [erasureAnnotation(uid), name]));
  return client.patch(disks, metadata, { metadata: { resourceVersion: metadata.resourceVersion, annotations } });
}

async function bequeathTo(client: KubeClient, volume: DiskVolume, diskName: string): Promise<boolean> {
  const { name, uid, annotations } = volume.metadata;
  const disk = await client.get(disks, { name: diskName });
  if (disk?.spec.nodeName !== volume.spec.nodeName) return false;
  const isOrdered = annotations?.[ERASE_ANNOTATION] === 'true';
  const orders = erasuresOn(disk)
    .filter((earlier) => earlier.name === name && isTakenOver(earlier, disk.metadata.name, volume))
    .map((earlier): [string, string | null] => [earlier.uid, null]);
  if (isOrdered) orders.push([uid!, name]);
  if (orders.length > 0) await writeOrders(client, disk, orders);
  return isOrdered;
}

/** Leaves on its Disks what a deleted volume wants done with its images. Resolves to whether they will be erased. */
export async function bequeath(client: KubeClient, volume: DiskVolume): Promise<boolean> {
  return (await Promise.all(disksOf(volume).map((name) => bequeathTo(client, volume, name)))).some(Boolean);
}

/** Removes the orders that the agent has answered, and those whose image has a new owner. */
export async function retireErasures({ cache, client }: Context, disk: Disk): Promise<void> {
  const answered = disk.status?.settledErasures;
  const retired: [string, null][] = [];
  for (const erasure of erasuresOn(disk)) {
    const isOwnedBy = (namesake?: DiskVolume): boolean => isTakenOver(erasure, disk.metadata.name, namesake);
    // The cache may still hold an earlier volume of the name.
    const isOver =
      answered?.includes(erasure.uid) ||
      (isOwnedBy(cache.volumes.get(erasure.name)) && isOwnedBy(await client.get(diskVolumes, { name: erasure.name })));
    if (isOver) retired.push([erasure.uid, null]);
  }
  if (retired.length > 0) await writeOrders(client, disk, retired);
  if (!answered) return;
  await updateStatus(client, disks, disk.metadata, (current) => {
    const ordered = erasuresOn(current).map(({ uid }) => uid);
    const left = current.status?.settledErasures?.filter((uid) => ordered.includes(uid));
    return { ...current.status, settledErasures: left?.length ? left : undefined };
  });
}
