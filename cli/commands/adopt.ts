import { basename } from 'node:path';
import { stringify } from 'yaml';
import { MAX_VOLUME_BYTES, MIN_VOLUME_BYTES, diskVolumes } from '../../crds/disk-volume.ts';
import { disks } from '../../crds/disk.ts';
import type { Disk, Orphan } from '../../crds/disk.ts';
import { DRIVER_NAME, objectName } from '../../crds/fields.ts';
import type { VolumeFormat } from '../../crds/fields.ts';
import { describeDisks, membersOf } from '../../crds/layout.ts';
import { formatBytes } from '../../crds/units.ts';
import type { KubeClient } from '../../lib/kube/client.ts';
import type { UserOptions } from '../../lib/kube/connection.ts';
import { apiVersionOf, keyOf } from '../../lib/kube/kind.ts';
import { volumeNameFor } from '../../operator/cluster/binding.ts';
import { claims, handleOf, persistentVolumes, storageOf } from '../../operator/cluster/core-kinds.ts';
import type { Claim } from '../../operator/cluster/core-kinds.ts';
import { ADOPTED_ANNOTATION, classesWithOptions, objectsFor, volumeModeOf } from '../adopt/objects.ts';
import type { Adoption } from '../adopt/objects.ts';
import { connect, listAll } from '../cluster/user-client.ts';
import { InputError } from '../input-error.ts';

const CHART_CLASS = 'steadio';

interface Options extends UserOptions {
  claim: string;
  disk?: string;
  storageClass?: string;
  format?: VolumeFormat;
  dryRun?: boolean;
}

type Found = Orphan & Pick<Adoption, 'disk' | 'diskNames' | 'layout'>;

/** A copy that no Disk has gets a name that none has either, and so is rebuilt on a spare. */
function withPeers(first: Orphan & { disk: Disk }, found: (Orphan & { disk: Disk })[]): Found {
  if (!first.array) return { ...first, diskNames: [first.disk.metadata.name] };
  const { id, layout } = first.array;
  const own = found.filter(({ array, disk }) => array?.id === id && disk.spec.nodeName === first.disk.spec.nodeName);
  const diskNames = Array.from({ length: layout.stripes }, (_, stripe) => {
    const names = own.filter(({ array }) => array!.stripe === stripe).map(({ disk }) => disk.metadata.name);
    if (names.length === 0) throw new InputError(`no Disk has stripe ${stripe + 1} of ${first.image}`);
    return Array.from({ length: layout.mirrors }, (_each, copy) => names[copy] ?? `lost-${stripe}-${copy}`);
  }).flat();
  const sizeBytes = Math.max(...own.map(({ array }) => array!.sizeBytes));
  return { ...first, sizeBytes, diskNames, layout: membersOf(layout) > 1 ? layout : undefined };
}

async function findImage(client: KubeClient, image: string, claim: string, diskName?: string): Promise<Found> {
  const all = await listAll(client, disks);
  const volume = await client.get(diskVolumes, { name: image });
  if (volume) {
    const owner = volume.spec.claim && keyOf(volume.spec.claim);
    const disk = all.find(({ metadata }) => metadata.name === volume.spec.disks[0]);
    const isBegun = volume.metadata.annotations?.[ADOPTED_ANNOTATION] && !volume.metadata.deletionTimestamp;
    if (disk && isBegun && owner === claim && (!diskName || volume.spec.disks.includes(diskName))) {
      const { sizeBytes, format, layout, disks: diskNames } = volume.spec;
      return { image, sizeBytes, format, layout, diskNames, disk };
    }
    throw new InputError(`${image} is no orphan: a DiskVolume has it${owner ? `, for claim ${owner}` : ''}`);
  }
  const everywhere = all.flatMap((disk) =>
    (disk.status?.orphans ?? []).flatMap((each) => (each.image === image ? { ...each, disk } : [])),
  );
  const found = everywhere.filter(({ disk }) => (diskName ?? disk.metadata.name) === disk.metadata.name);
  const volumes = new Set(found.map(({ array, disk }) => array?.id ?? disk));
  if (volumes.size === 1) return withPeers(found[0]!, [found[0]!, ...everywhere.filter((each) => each !== found[0])]);
  const names = found.map(({ disk }) => disk.metadata.name).join(' and ');
  throw new InputError(
    names
      ? `disks ${names} each have an image ${image}; choose one with --disk`
      : `no Disk${diskName ? ` ${diskName}` : ''} has an orphaned image ${image}; "steadio status" lists them`,
  );
}

function formatOf({ image, format: remembered }: Found, given: VolumeFormat | undefined): VolumeFormat {
  const format = remembered ?? given;
  if (!format)
    throw new InputError(`${image} does not remember what it holds; give --format ext4, xfs, block or streams`);
  if (given && given !== format) throw new InputError(`--format: ${image} holds ${format}, not ${given}`);
  return format;
}

/** Why Kubernetes would not bind the claim to the image. */
async function mismatch(client: KubeClient, claim: Claim, found: Found, format: VolumeFormat): Promise<string | false> {
  const { volumeName = found.image, volumeMode } = claim.spec;
  if (claim.metadata.deletionTimestamp) return 'is being deleted';
  if (volumeName !== found.image) return `is bound to ${volumeName}; delete it first, or choose another name`;
  if (await client.get(diskVolumes, { name: volumeNameFor(claim) })) return 'is being given a new volume';
  if (volumeMode !== volumeModeOf(format)) return `has volumeMode ${volumeMode}, and the image holds ${format}`;
  return storageOf(claim) > found.sizeBytes && `asks for more than the image's ${formatBytes(found.sizeBytes)}`;
}

async function classFor(
  client: KubeClient,
  waiting: Claim | undefined,
  given: string | undefined,
): Promise<Pick<Adoption, 'storageClassName' | 'mountOptions'>> {
  const named = waiting ? (waiting.spec.storageClassName ?? '') : given;
  if (given !== undefined && given !== named)
    throw new InputError(`--storage-class: the claim exists, with "${named}"`);
  const name = named ?? CHART_CLASS;
  const found = name ? await client.get(classesWithOptions, { name }) : undefined;
  if (found?.provisioner === DRIVER_NAME) return { storageClassName: name, mountOptions: found.mountOptions };
  if (named) throw new InputError(`there is no StorageClass ${named} of ${DRIVER_NAME}`);
  return { storageClassName: '' };
}

export async function adopt(file: string, options: Options): Promise<number> {
  const image = basename(file, '.img');
  for (const name of [image, options.claim]) {
    const { error } = objectName.safeParse(name);
    if (error) throw new InputError(`${name}: ${error.issues[0]!.message}`);
  }
  const { client, namespace = 'default' } = await connect(options);
  const claim = { namespace, name: options.claim };
  const found = await findImage(client, image, keyOf(claim), options.disk);
  if (found.sizeBytes < MIN_VOLUME_BYTES || found.sizeBytes > MAX_VOLUME_BYTES)
    throw new InputError(`${image} has ${formatBytes(found.sizeBytes)}, which no volume has; was it copied whole?`);
  const format = formatOf(found, options.format);
  const waiting = await client.get(claims, claim);
  const problem = waiting && (await mismatch(client, waiting, found, format));
  if (problem) throw new InputError(`claim ${keyOf(claim)} ${problem}`);
  const earlier = await client.get(persistentVolumes, { name: image });
  const { claimRef } = earlier?.spec ?? {};
  const isOwn =
    claimRef && keyOf(claimRef) === keyOf(claim) && [undefined, waiting?.metadata.uid].includes(claimRef.uid);
  if (earlier && !(isOwn && handleOf(earlier) === image))
    throw new InputError(`PersistentVolume ${image} is not for this claim; set its policy to Retain, and delete it`);

  const adoption = { ...found, format, claim, waiting, ...(await classFor(client, waiting, options.storageClass)) };
  const objects = objectsFor(adoption);
  if (options.dryRun) {
    const whole = objects.map(([kind, object]) => ({ apiVersion: apiVersionOf(kind), kind: kind.kind, ...object }));
    console.log(whole.map((object) => stringify(object, { version: '1.1' })).join('---\n'));
    return 0;
  }
  for (const [kind, object] of objects)
    if (!(await client.get(kind, object.metadata))) await client.create(kind, object);
  console.log(
    `Claim ${keyOf(claim)} gets ${image}: ${formatBytes(found.sizeBytes)} of ${format} on ` +
      `${describeDisks(found.diskNames)}. Its reclaim policy is Retain, so deleting the claim keeps the image.`,
  );
  return 0;
}
