import { IMAGE_FINALIZER, diskVolumes, STAGE_ANNOTATION, stageOf } from '../../crds/disk-volume.ts';
import type { DiskVolume } from '../../crds/disk-volume.ts';
import { disks } from '../../crds/disk.ts';
import { RpcError } from '../../lib/csi/rpc-error.ts';
import { isConflict } from '../../lib/kube/api-error.ts';
import { conditionOf } from '../../lib/kube/conditions.ts';
import { keyOf } from '../../lib/kube/kind.ts';
import { addFinalizer } from '../../lib/kube/updates.ts';
import { diskNameOf } from '../cluster/binding.ts';
import { claims, nodes } from '../cluster/core-kinds.ts';
import type { Context } from '../context.ts';
import { VOLUMES_FINALIZER } from '../volumes/disk-guard.ts';
import { erase, isAwaitedBy, isLeaving, setStage } from '../volumes/provisioning.ts';
import type { DiskChooser } from './disk-chooser.ts';
import type { VolumeRequest } from './volume-request.ts';

/** The watch wakes a waiting call at once. This is for when it has stalled. */
const POLL_MS = 2000;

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
      return await this.#follow(request.name, signal, async (found) => {
        if (found && stageOf(found) !== 'creating') return this.#adopt(found, request);
        return this.#advance(found ?? (await this.#record(request)), request);
      });
    } finally {
      this.chooser.forget(request.name);
    }
  }

  async delete(name: string, signal: AbortSignal): Promise<void> {
    await this.#follow(name, signal, async (volume) => {
      if (!volume) return 'gone';
      await erase(this.context.client, volume);
    });
  }

  /** Repeats `step` on each change of the volume, until it gives a result. */
  async #follow<Result>(
    name: string,
    signal: AbortSignal,
    step: (volume: DiskVolume | undefined) => Promise<Result | undefined>,
  ): Promise<Result> {
    const { cache, client } = this.context;
    let wake = (): void => {};
    const unsubscribe = cache.volumes.onChange((key) => key === name && wake());
    const poll = setInterval(() => wake(), POLL_MS).unref();
    try {
      for (;;) {
        signal.throwIfAborted();
        const changed = new Promise<void>((resolve) => (wake = resolve));
        const result = await step(await client.get(diskVolumes, { name })).catch((error: unknown) => {
          if (!isConflict(error)) throw error;
        });
        if (result) return result;
        await changed;
      }
    } finally {
      unsubscribe();
      clearInterval(poll);
    }
  }

  async #record(request: VolumeRequest): Promise<DiskVolume> {
    const { client } = this.context;
    const { name, sizeBytes, claim } = request;
    if (claim && !isAwaitedBy(await client.get(claims, claim), name)) {
      throw new RpcError('FAILED_PRECONDITION', `claim ${keyOf(claim)} no longer needs this volume`);
    }
    this.chooser.forget(name);
    const disk = await this.chooser.choose(request);
    return client.create(diskVolumes, {
      metadata: { name, finalizers: [IMAGE_FINALIZER], annotations: { [STAGE_ANNOTATION]: 'creating' } },
      spec: { nodeName: disk.spec.nodeName, disks: [disk.metadata.name], sizeBytes, claim },
    });
  }

  /** One step for a volume that nobody has been given, and that is therefore safe to erase. */
  async #advance(volume: DiskVolume, request: VolumeRequest): Promise<DiskVolume | undefined> {
    const { client } = this.context;
    if (isLeaving(volume) || !suits(volume, request)) return void (await erase(client, volume));
    const hindrance = await this.#hindrance(volume);
    if (hindrance) {
      await erase(client, volume);
      throw new RpcError('RESOURCE_EXHAUSTED', hindrance);
    }
    return conditionOf(volume, 'Ready')?.status === 'True' ? setStage(client, volume, 'offered') : undefined;
  }

  /** Why the volume will never be usable where it is. */
  async #hindrance(volume: DiskVolume): Promise<string | undefined> {
    const { cache, client } = this.context;
    const { nodeName } = volume.spec;
    const name = diskNameOf(volume);
    const ready = conditionOf(volume, 'Ready');
    if (ready?.status === 'False' && ready.reason === 'OutOfSpace') return `disk ${name}: ${ready.message}`;
    if (!cache.nodes.exists(nodeName) && !(await client.get(nodes, { name: nodeName })))
      return `node ${nodeName} is gone`;
    const disk = await addFinalizer(client, disks, { name }, VOLUMES_FINALIZER);
    return !disk || disk.metadata.deletionTimestamp ? `disk ${name} is being deleted` : undefined;
  }

  #adopt(volume: DiskVolume, request: VolumeRequest): DiskVolume {
    if (isLeaving(volume)) throw new RpcError('ABORTED', `volume ${request.name} is being deleted`);
    if (suits(volume, request)) return volume;
    const { sizeBytes, nodeName } = volume.spec;
    throw new RpcError('ALREADY_EXISTS', `volume ${request.name} exists, with ${sizeBytes} bytes on node ${nodeName}`);
  }
}

function suits({ spec }: DiskVolume, request: VolumeRequest): boolean {
  return request.accepts(spec.sizeBytes) && (request.nodeNames?.includes(spec.nodeName) ?? true);
}
