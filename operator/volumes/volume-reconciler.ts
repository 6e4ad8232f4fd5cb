import { IMAGE_FINALIZER, diskVolumes, stageOf } from '../../crds/disk-volume.ts';
import type { DiskVolume } from '../../crds/disk-volume.ts';
import { describeDisks } from '../../crds/layout.ts';
import { conditionOf } from '../../lib/kube/conditions.ts';
import { keyOf } from '../../lib/kube/kind.ts';
import { hasFinalizer, removeFinalizer } from '../../lib/kube/updates.ts';
import { claims, nodes, persistentVolumes } from '../cluster/core-kinds.ts';
import type { Context, Reconciler } from '../context.ts';
import { bequeath } from './erasure-orders.ts';
import { erase, isAwaitedBy, setStage } from './provisioning.ts';

/** Long enough for a provisioner that is alive to write the PV of a volume that it was given. */
const PV_GRACE_MS = 60_000;
const RECHECK_MS = 5000;

/** Looks after DiskVolumes where no CSI call and no agent will. */
export class VolumeReconciler implements Reconciler {
  readonly #abandonedSince = new Map<string, number>();

  constructor(
    private readonly context: Context,
    private readonly graceMs = PV_GRACE_MS,
  ) {}

  async reconcile(name: string): Promise<number | void> {
    const { cache, client } = this.context;
    const volume = cache.volumes.get(name);
    if (!volume || !stageOf(volume)) this.#abandonedSince.delete(name);
    if (!volume) return;
    if (volume.metadata.deletionTimestamp) return this.#releaseIfNodeIsGone(volume);
    this.#explainGrowth(volume);
    if (!stageOf(volume)) return this.#followClaim(volume);
    if (cache.persistentVolumesByHandle.get(name).length === 0) return this.#clearIfAbandoned(volume);
    await setStage(client, volume, null);
  }

  async #releaseIfNodeIsGone(volume: DiskVolume): Promise<number | void> {
    const { cache, client, log } = this.context;
    const { nodeName } = volume.spec;
    if (!hasFinalizer(volume, IMAGE_FINALIZER) || cache.nodes.exists(nodeName)) return;
    if (await client.get(nodes, { name: nodeName })) return RECHECK_MS;
    // An order for a volume that only a stale cache still has would fall on whatever image has its name now.
    const current = await client.get(diskVolumes, volume.metadata);
    if (!current || current.metadata.uid !== volume.metadata.uid) return;
    const willBeErased = await bequeath(client, current);
    await removeFinalizer(client, diskVolumes, volume.metadata, IMAGE_FINALIZER);
    const fate = willBeErased ? 'is erased when the node returns' : 'stays';
    log.warn({ volume: volume.metadata.name, nodeName }, `let a volume go whose node is gone; its image ${fate}`);
  }

  /** The claim's owner may not be allowed to read DiskVolumes. */
  #explainGrowth(volume: DiskVolume): void {
    const { cache, events } = this.context;
    const { reason, message = '' } = conditionOf(volume, 'Grown') ?? {};
    const claim = reason === 'WaitingForMount' && volume.spec.claim && cache.claims.get(keyOf(volume.spec.claim));
    if (claim) events.record(claims, claim, { type: 'Warning', reason, message });
  }

  async #followClaim(volume: DiskVolume): Promise<void> {
    const bound = this.context.cache.claimsBoundTo(volume);
    const recorded = volume.spec.claim && keyOf(volume.spec.claim);
    if (!bound[0] || bound.some((claim) => keyOf(claim) === recorded)) return;
    const { namespace, name } = bound[0];
    await this.context.client.patch(diskVolumes, volume.metadata, { spec: { claim: { namespace, name } } });
  }

  async #clearIfAbandoned(volume: DiskVolume): Promise<number | void> {
    const { cache, client, events, log } = this.context;
    const { name } = volume.metadata;
    const { claim } = volume.spec;
    if (!claim || isAwaitedBy(cache.claims.get(keyOf(claim)), name)) return;
    if (isAwaitedBy(await client.get(claims, claim), name) || (await client.get(persistentVolumes, { name })))
      return RECHECK_MS;
    if (stageOf(volume) === 'creating') {
      await erase(client, volume);
      return log.info({ volume: name }, 'erasing a volume whose claim went before it was ready');
    }

    const since = this.#abandonedSince.get(name) ?? performance.now();
    this.#abandonedSince.set(name, since);
    const remainingMs = since + this.graceMs - performance.now();
    if (remainingMs > 0) return remainingMs;
    // A PV may have come and gone while no operator watched, so the image is left for a person to judge.
    if (stageOf((await client.get(diskVolumes, { name })) ?? volume) !== 'offered') return;
    await client.delete(diskVolumes, volume.metadata);
    const message = `its claim is gone and it has no PV; its image stays on ${describeDisks(volume.spec.disks)}, listed as an orphan`;
    events.record(diskVolumes, volume, { type: 'Warning', reason: 'Abandoned', message });
  }
}
