import { whyFloorIsAwaited } from '../../crds/awaited-floor.ts';
import { diskSets } from '../../crds/disk-set.ts';
import type { DiskSet } from '../../crds/disk-set.ts';
import { diskVolumes } from '../../crds/disk-volume.ts';
import type { DiskVolume } from '../../crds/disk-volume.ts';
import { disks } from '../../crds/disk.ts';
import type { Disk } from '../../crds/disk.ts';
import { objectName } from '../../crds/fields.ts';
import type { Condition } from '../../crds/fields.ts';
import { streamReservations } from '../../crds/stream-reservation.ts';
import { messageOf } from '../../lib/errors.ts';
import type { KubeClient } from '../../lib/kube/client.ts';
import { conditionOf, fails, setConditions } from '../../lib/kube/conditions.ts';
import type { ConditionUpdate } from '../../lib/kube/conditions.ts';
import { EventRecorder } from '../../lib/kube/event-recorder.ts';
import { Informer } from '../../lib/kube/informer.ts';
import type { Kind } from '../../lib/kube/kind.ts';
import { sameJson } from '../../lib/kube/merge-patch.ts';
import { updateStatus } from '../../lib/kube/updates.ts';
import type { Logger } from '../../lib/log.ts';
import { DiskProblem } from '../disk/disk-problem.ts';
import type { VolumeIdentity } from '../volumes/backing.ts';

export function notReady(error: unknown): ConditionUpdate {
  return fails('Ready', {
    reason: error instanceof DiskProblem ? error.reason : 'DiskError',
    message: messageOf(error),
  });
}

export function identityOf({ metadata, spec }: DiskVolume): VolumeIdentity {
  return { name: metadata.name, disks: spec.disks, layout: spec.layout, claim: spec.claim };
}

/** This node's Disks and DiskVolumes, and the way to report on them. */
export class ClusterView {
  readonly disks: Informer<Disk>;
  readonly volumes: Informer<DiskVolume>;
  /** All of the cluster's. */
  readonly diskSets: Informer<DiskSet>;
  readonly events: EventRecorder;

  constructor(
    readonly client: KubeClient,
    readonly nodeName: string,
    log: Logger,
  ) {
    const fieldSelector = `spec.nodeName=${nodeName}`;
    this.disks = new Informer(client, disks, { log, fieldSelector });
    this.volumes = new Informer(client, diskVolumes, { log, fieldSelector });
    this.diskSets = new Informer(client, diskSets, { log });
    this.events = new EventRecorder(client, 'steadio-agent', log);
  }

  /** Asks the API server only where the cache may be behind. */
  async findVolume(name: string): Promise<VolumeIdentity | undefined> {
    if (!objectName.safeParse(name).success) return undefined;
    const volume = this.volumes.get(name) ?? (await this.client.get(diskVolumes, { name }));
    return volume?.spec.nodeName === this.nodeName && !volume.metadata.deletionTimestamp && !volume.spec.snapshot
      ? identityOf(volume)
      : undefined;
  }

  /** Asks the API server, because a reservation may have come a moment after its pod, or while no operator runs. */
  async whyFloorIsAwaited(identity: VolumeIdentity): Promise<string | undefined> {
    const claim = this.volumes.get(identity.name)?.spec.claim ?? identity.claim;
    if (!claim) return undefined;
    const selection = { namespace: claim.namespace, fieldSelector: `spec.claimName=${claim.name}` };
    const { items } = await this.client.list(streamReservations, selection);
    return whyFloorIsAwaited(items.flatMap((item) => streamReservations.schema.safeParse(item).data ?? []));
  }

  /** Writes the fields and conditions if they are news. A condition that turns bad, or good again, is also an event. */
  async report<T extends Disk | DiskVolume>(
    kind: Kind<T>,
    object: T,
    updates: ConditionUpdate[],
    fields: Omit<NonNullable<T['status']>, 'conditions'> | object = {},
  ): Promise<void> {
    const { generation: observedGeneration } = object.metadata;
    const stamped = updates.map((update) => ({ ...update, observedGeneration }));
    const statusOf = ({ status }: T): { conditions: Condition[] } => ({
      ...status,
      ...fields,
      conditions: setConditions(status?.conditions, stamped),
    });
    if (sameJson(statusOf(object), object.status ?? {})) return;

    let before = object;
    await updateStatus(this.client, kind, object.metadata, (current) => statusOf((before = current)));
    for (const { type, status, reason, message } of updates) {
      const earlier = conditionOf(before, type);
      if (earlier?.reason === reason || (status === 'True' && !earlier)) continue;
      const isFault = status === 'False' && !['Profiling', 'Rebuilding'].includes(reason);
      this.events.record(kind, object, { type: isFault ? 'Warning' : 'Normal', reason, message });
    }
  }
}
