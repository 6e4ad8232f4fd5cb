import { IMAGE_FINALIZER, diskVolumes, STAGE_ANNOTATION, isHopeless, sizeOf, stageOf } from '../../crds/disk-volume.ts';
import type { DiskVolume } from '../../crds/disk-volume.ts';
import { NO_REFLINKS, disks } from '../../crds/disk.ts';
import type { VolumeFormat } from '../../crds/fields.ts';
import { describeDisks, describeLayout, isSameLayout, isWhole } from '../../crds/layout.ts';
import { formatBytes } from '../../crds/units.ts';
import { RpcError } from '../../lib/csi/rpc-error.ts';
import { conditionOf } from '../../lib/kube/conditions.ts';
import { keyOf } from '../../lib/kube/kind.ts';
import { addFinalizer } from '../../lib/kube/updates.ts';
import { forgoesClassRates } from '../claims/class-terms.ts';
import { claims, nodes } from '../cluster/core-kinds.ts';
import { FS_TYPE_PARAMETER } from '../cluster/formats.ts';
import type { Context } from '../context.ts';
import { VOLUMES_FINALIZER } from '../volumes/disk-guard.ts';
import { erase, isAwaitedBy, isLeaving, setStage } from '../volumes/provisioning.ts';
import { awaitReservation } from './class-reservations.ts';
import type { DiskChooser } from './disk-chooser.ts';
import { followVolume, requireVolume } from './follow-volume.ts';
import type { VolumeRequest } from './volume-request.ts';

/**
 * Creates and deletes DiskVolumes. Each call is a loop that reads the volume from the API server and takes one step,
 * so a call that is repeated after a crash goes on from wherever the last one got to.
 */
export class Provisioner {
  constructor(
    private readonly context: Context,
    private readonly chooser: DiskChooser,
  ) {}

  async create(request: VolumeRequest, signal: AbortSignal): Promise<DiskVolume> {
    try {
      return await followVolume(this.context, request.name, signal, async (found) => {
        if (found && stageOf(found) !== 'creating') return this.#adopt(found, request);
        return this.#advance(found ?? (await this.#record(request, signal)), request);
      });
    } finally {
      this.chooser.forget(request.name);
    }
  }

  async delete(name: string, isSnapshot: boolean, signal: AbortSignal): Promise<void> {
    await followVolume(this.context, name, signal, async (volume) => {
      if (!volume || Boolean(volume.spec.snapshot) !== isSnapshot) return 'gone';
      await erase(this.context.client, volume);
    });
  }

  async #record(request: VolumeRequest, signal: AbortSignal): Promise<DiskVolume> {
    const { cache, client } = this.context;
    const { name, claim, snapshot } = request;
    const owner = claim && (await client.get(claims, claim));
    if (claim && !isAwaitedBy(owner, name)) {
      throw new RpcError('FAILED_PRECONDITION', `claim ${keyOf(claim)} no longer needs this volume`);
    }
    const source = await this.#sourceOf(request);
    const format = this.#formatFor(request, source);
    if (owner && request.isReserved && !forgoesClassRates(owner)) await awaitReservation(cache, claim, signal);
    const sizeBytes = Math.max(request.sizeBytes, source ? sizeOf(source) : 0);
    const nodeNames = snapshot && source ? [source.spec.nodeName] : request.nodeNames;
    this.chooser.forget(name);
    const layout = source ? source.spec.layout : request.layout;
    const place = await this.chooser.choose({ ...request, sizeBytes, nodeNames, layout }, signal, source?.spec.disks);
    return client.create(diskVolumes, {
      metadata: { name, finalizers: [IMAGE_FINALIZER], annotations: { [STAGE_ANNOTATION]: 'creating' } },
      spec: {
        ...place,
        layout,
        sizeBytes,
        format,
        claim,
        source: source?.metadata.name,
        snapshot,
      },
    });
  }

  async #sourceOf(request: VolumeRequest): Promise<DiskVolume | undefined> {
    if (!request.source) return undefined;
    const source = await requireVolume(this.context, request.source.name, request.source.isSnapshot);
    const unfit = source.spec.disks.find((name) => this.context.cache.disks.get(name)?.status?.reflinks === false);
    if (unfit) throw new RpcError('FAILED_PRECONDITION', `disk ${unfit}: ${NO_REFLINKS}`);
    if (!request.snapshot && !isSameLayout(request.layout, source.spec.layout)) {
      const layouts = `its source has ${describeLayout(source.spec.layout)}, and its StorageClass asks for ${describeLayout(request.layout)}`;
      throw new RpcError('INVALID_ARGUMENT', `${layouts}; use a class like the source's`);
    }
    if (request.accepts(Math.max(request.sizeBytes, sizeOf(source)))) return source;
    throw new RpcError(
      'OUT_OF_RANGE',
      `a copy cannot be smaller than its source, which has ${formatBytes(sizeOf(source))}`,
    );
  }

  /** A copy as another file system would bind, and then never mount. Kubernetes itself guards a change of volumeMode. */
  #formatFor({ format }: VolumeRequest, source: DiskVolume | undefined): VolumeFormat | undefined {
    if (!source) return format;
    const { cache } = this.context;
    const [bound] = cache.claimsBoundTo(cache.volumes.get(source.metadata.name) ?? source);
    const held = source.spec.format ?? (bound && cache.formatOf(bound));
    if (!format || !held || format === held || format === 'block' || held === 'block') return format ?? held;
    throw new RpcError(
      'INVALID_ARGUMENT',
      `its source holds ${held}, and its StorageClass asks for ${format}; use a class with ${FS_TYPE_PARAMETER}: ${held}`,
    );
  }

  /** One step for a volume that nobody has been given, and that is therefore safe to erase. */
  async #advance(volume: DiskVolume, request: VolumeRequest): Promise<DiskVolume | undefined> {
    const { client } = this.context;
    if (isLeaving(volume) || !suits(volume, request)) return void (await erase(client, volume));
    const hindrance = await this.#hindrance(volume);
    if (hindrance) {
      await erase(client, volume);
      const mayFitElsewhere = !volume.spec.source || conditionOf(volume, 'Ready')?.reason === 'OutOfSpace';
      throw new RpcError(mayFitElsewhere ? 'RESOURCE_EXHAUSTED' : 'FAILED_PRECONDITION', hindrance);
    }
    if (conditionOf(volume, 'Ready')?.status !== 'True') return undefined;
    // A snapshot has no PV to wait for.
    return setStage(client, volume, volume.spec.snapshot ? null : 'offered');
  }

  /** Why the volume will never be usable where it is. */
  async #hindrance(volume: DiskVolume): Promise<string | undefined> {
    const { cache, client } = this.context;
    const { nodeName } = volume.spec;
    if (isHopeless(volume)) return `${describeDisks(volume.spec.disks)}: ${conditionOf(volume, 'Ready')?.message}`;
    if (!cache.nodes.exists(nodeName) && !(await client.get(nodes, { name: nodeName })))
      return `node ${nodeName} is gone`;
    const gone: string[] = [];
    for (const name of volume.spec.disks) {
      const disk = await addFinalizer(client, disks, { name }, VOLUMES_FINALIZER);
      if (!disk || disk.metadata.deletionTimestamp) gone.push(name);
    }
    const canDoWithout =
      volume.spec.source && isWhole(volume.spec.disks, (name) => !gone.includes(name), volume.spec.layout);
    return gone.length > 0 && !canDoWithout ? `disk ${gone[0]} is being deleted` : undefined;
  }

  #adopt(volume: DiskVolume, request: VolumeRequest): DiskVolume {
    if (isLeaving(volume)) throw new RpcError('ABORTED', `volume ${request.name} is being deleted`);
    if (suits(volume, request)) return volume;
    const { sizeBytes, nodeName, source } = volume.spec;
    throw new RpcError(
      'ALREADY_EXISTS',
      `volume ${request.name} exists, with ${sizeBytes} bytes on node ${nodeName}${source ? `, as a copy of ${source}` : ''}`,
    );
  }
}

function suits({ spec }: DiskVolume, request: VolumeRequest): boolean {
  const isSameKind = spec.source === request.source?.name && !spec.snapshot === !request.snapshot;
  return isSameKind && request.accepts(spec.sizeBytes) && (request.nodeNames?.includes(spec.nodeName) ?? true);
}
