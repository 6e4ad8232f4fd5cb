/** Gives a claim of `steadio run` its image. With no API to say what a claim has been, the image's notes do. */
import type { VolumeFormat } from '../../crds/fields.ts';
import { describeLayout, isSameLayout } from '../../crds/layout.ts';
import { formatBytes } from '../../crds/units.ts';
import type { Agent } from '../../node-agent/agent.ts';
import { isDiskFull } from '../../node-agent/disk/disk-problem.ts';
import { extFileSystemOf, fileSystemOf } from '../../node-agent/disk/image-contents.ts';
import type { Notes } from '../../node-agent/disk/image-notes.ts';
import { Images } from '../../node-agent/disk/images.ts';
import type { VolumeStore } from '../../node-agent/disk/volume-store.ts';
import { EXT4_BLOCK_BYTES } from '../../node-agent/volumes/file-system.ts';
import { qualifiedName } from '../manifests/manifests.ts';
import type { Manifests } from '../manifests/manifests.ts';
import { identityOf } from './placement.ts';
import type { PlacedClaim } from './placement.ts';

type VolumeMode = NonNullable<Notes['volumeMode']>;

function modeOf(format: VolumeFormat): VolumeMode {
  return format === 'block' ? 'Block' : 'Filesystem';
}

/** By image. One that cannot be read is left out, and fails when it is mounted. */
export async function fileSystemsIn(
  agent: Agent,
  store: VolumeStore,
  images: string[],
): Promise<Map<string, VolumeFormat>> {
  const found = new Map<string, VolumeFormat>();
  for (const image of images) {
    const staged = agent.volumes.recordOf(image)?.staging?.format;
    const type = staged ?? (await fileSystemOf(store.pathOf(image, 'img')).catch(() => undefined));
    if (type && type !== 'block') found.set(image, type);
  }
  return found;
}

/** An empty image in place of a lost one would hide the loss. The lost one may have been on any disk. */
async function refuseIfLost(agent: Agent, manifests: Manifests, { claim, volume }: PlacedClaim): Promise<void> {
  const record = agent.volumes.recordOf(volume);
  for (const { name, record: disk } of agent.disks.values()) {
    const images = new Images(disk.directory);
    const path = images.pathOf(volume, 'img');
    if (!manifests.disks.some(({ metadata }) => metadata.name === name)) {
      if ((await images.sizeOf(volume)) === undefined) continue;
      const problem =
        `its image is ${path}, and Disk ${name} is no longer among the manifests. Put the Disk back or, to start ` +
        `the claim empty on purpose, delete ${agent.state.disks.pathOf(name)}`;
      throw manifests.fault(claim, 'metadata.name', problem);
    }
    // An earlier release wrote no notes, and left only the other two.
    const traces = [
      (await images.notes.read(volume)).volumeMode && images.notes.pathOf(volume),
      (await images.isMarked(volume, 'grown')) && images.pathOf(volume, 'grown'),
      record?.disk === name && agent.state.volumes.pathOf(volume),
    ].filter(Boolean);
    if (traces.length === 0) continue;
    const problem =
      `its image ${path} is gone. Restore it or, to start the claim empty on purpose, ` +
      `delete ${traces.join(' and ')}`;
    throw manifests.fault(claim, 'metadata.name', problem);
  }
}

/**
 * For an image that an earlier release has used. A raw volume may hold an ext4 of its user's making, so the claim is
 * believed unless both the file system's settings and its last mount point speak against it.
 */
async function modeByContents(path: string, { claim }: PlacedClaim): Promise<VolumeMode | 'Unknown' | undefined> {
  if ((await fileSystemOf(path)) === 'streams') return 'Filesystem';
  const ext = await extFileSystemOf(path);
  if (!ext) return 'Unknown';
  const isMadeLikeOurs = ext.blockBytes === EXT4_BLOCK_BYTES && ext.reservedBlocks === 0 && ext.label === '';
  const wasMountedByUs = ext.lastMountPoint.endsWith(`/${qualifiedName(claim)}`);
  if (isMadeLikeOurs) return wasMountedByUs || ext.lastMountPoint === '' ? 'Filesystem' : undefined;
  return wasMountedByUs ? undefined : 'Block';
}

/** Handed out raw, a file system is one write from its end; and a raw volume's bytes are not e2fsck's to mend. */
async function settleMode(agent: Agent, manifests: Manifests, placed: PlacedClaim, images: VolumeStore): Promise<void> {
  const { claim, volume } = placed;
  const refusal = (problem: string): Error => manifests.fault(claim, 'spec.volumeMode', problem);
  const wanted: VolumeMode = modeOf(claim.format);
  const path = images.pathOf(volume, 'img');
  const staged = agent.volumes.recordOf(volume)?.staging?.format;

  let mode = wanted;
  if (staged) {
    mode = modeOf(staged);
  } else if (!(await images.isMarked(volume, 'blank'))) {
    const { volumeMode, format } = await images.notes.read(volume);
    const found = volumeMode ?? (format && modeOf(format)) ?? (await modeByContents(path, placed)) ?? wanted;
    if (found === 'Unknown' && wanted === 'Filesystem') {
      throw refusal(
        `the volume has held data, but no file system was found on it. If it has been a Block volume, set that ` +
          `again; if not, repair it with e2fsck ${path}`,
      );
    }
    mode = found === 'Unknown' ? 'Block' : found;
  }
  await images.notes
    .update(volume, (known) => (known.volumeMode === mode ? known : { ...known, volumeMode: mode }))
    .catch((error: unknown) => {
      // A volume has its space, and must open on a disk that has none left for a note.
      if (!isDiskFull(error)) throw error;
    });
  if (mode === wanted) return;
  const onPurpose = staged
    ? 'It cannot change while the volume is mounted'
    : `To use the same bytes as ${wanted} on purpose, set that as volumeMode in ${images.notes.pathOf(volume)}`;
  throw refusal(`the volume holds data as ${mode}. Set that again, or use a claim of another name. ${onPurpose}`);
}

/** Makes the image of a new claim, and checks and fills that of any other. It does not grow it. */
export async function provideImage(
  agent: Agent,
  manifests: Manifests,
  placed: PlacedClaim,
  say: (message: string) => void,
): Promise<void> {
  const { claim, volume, format, sizeBytes, layout, disks, lead } = placed;
  const name = qualifiedName(claim);
  if (disks.length === 0) throw manifests.fault(claim, 'metadata.name', 'its image may be on a disk that is away');
  if (lead === undefined) await refuseIfLost(agent, manifests, placed);
  if (lead === undefined) await agent.volumes.create(identityOf(placed), sizeBytes);
  await agent.disks.get(lead ?? disks[0]!)!.withStore((images) => settleMode(agent, manifests, placed, images));
  await agent.volumes.withBacking(identityOf(placed), (backing) => backing.remember({ claim: name, format }));
  if (format !== claim.format) say(`${name}: it stays ${format}; only a new volume gets ${claim.format}`);
  if (!isSameLayout(layout, claim.layout))
    say(`${name}: it stays on ${describeLayout(layout)}; only a new volume gets ${describeLayout(claim.layout)}`);
  for (const disk of disks) {
    const filling = agent.disks.get(disk)?.withStore((images) => images.fillHoles(volume));
    const lacking = await (layout ? filling?.catch(() => 0) : filling);
    if (!lacking) continue;
    say(
      `${name}: its image is sparse, and disk ${disk} has no room for the missing ` +
        `${formatBytes(lacking)}. Writes to it can fail: free that much, and start again.`,
    );
  }
}
