/** Images that no DiskVolume names. */
import { MAX_VOLUMES_PER_DISK, disks, imageOrigin } from '../../crds/disk.ts';
import type { Disk, DiskStatus, Orphan } from '../../crds/disk.ts';
import { erasuresOn } from '../../crds/erasures.ts';
import { readStored } from '../array/members.ts';
import { sizeOfShape } from '../array/table.ts';
import type { VolumeStore } from '../disk/volume-store.ts';
import { fileStem } from '../state/files.ts';
import type { ClusterView } from './cluster-view.ts';

const MAX_NAMES_SHOWN = 64;

export function orphanFilter(view: ClusterView, object: Disk): (image: string) => boolean {
  const named = new Set(view.volumes.list().map((volume) => fileStem(volume.metadata.name)));
  for (const { name } of erasuresOn(object)) named.add(fileStem(name));
  return (image) => !named.has(image) && !view.volumes.exists(image);
}

/** A note that cannot be read must not hide its image, nor a stray file make the Disk unready. */
export async function describeImages(store: VolumeStore, images: string[]): Promise<Orphan[]> {
  const described: Orphan[] = [];
  for (const image of images.toSorted().slice(0, MAX_VOLUMES_PER_DISK)) {
    const sizeBytes = (await store.sizeOf(image).catch(() => 0)) ?? 0;
    const table = await readStored(store, image).then(
      (stored) => stored?.table,
      () => undefined,
    );
    const array = table && { id: table.id, layout: table.layout, stripe: table.column, sizeBytes: sizeOfShape(table) };
    described.push({
      image,
      sizeBytes,
      ...(array && { array }),
      ...imageOrigin.parse(await store.notes.read(image).catch(() => ({}))),
    });
  }
  return described;
}

/** Each new one is an event too. */
export function reportOrphans(
  view: ClusterView,
  object: Disk,
  described: Orphan[],
): Pick<DiskStatus, 'orphanedImages' | 'orphans'> {
  // A volume may have come while the disk was surveyed.
  const isOrphan = orphanFilter(view, object);
  const orphans = described.filter(({ image }) => isOrphan(image));
  if (orphans.length === 0) return { orphanedImages: undefined, orphans: undefined };
  const orphanedImages = orphans.slice(0, MAX_NAMES_SHOWN).map(({ image }) => image);
  for (const image of orphanedImages.filter((each) => !object.status?.orphanedImages?.includes(each))) {
    const message = `no DiskVolume names the image ${image}; it is kept until someone adopts or deletes it`;
    view.events.record(disks, object, { type: 'Warning', reason: 'OrphanedImage', message });
  }
  return { orphanedImages, orphans };
}
