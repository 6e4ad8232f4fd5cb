import { diskVolumes, disksOf, servingDisksOf } from '../../crds/disk-volume.ts';
import type { DiskVolume } from '../../crds/disk-volume.ts';
import { disks } from '../../crds/disk.ts';
import type { Disk } from '../../crds/disk.ts';
import type { VolumeFormat } from '../../crds/fields.ts';
import { labelValueOf } from '../../crds/label-value.ts';
import type { Layout } from '../../crds/layout.ts';
import { qosClasses } from '../../crds/qos-class.ts';
import type { QoSClass } from '../../crds/qos-class.ts';
import { streamReservations } from '../../crds/stream-reservation.ts';
import type { StreamReservation } from '../../crds/stream-reservation.ts';
import type { KubeClient } from '../../lib/kube/client.ts';
import { isTrue } from '../../lib/kube/conditions.ts';
import { InformerIndex } from '../../lib/kube/informer-index.ts';
import { Informer } from '../../lib/kube/informer.ts';
import type { InformerOptions } from '../../lib/kube/informer.ts';
import { keyOf } from '../../lib/kube/kind.ts';
import type { ObjectRef } from '../../lib/kube/kind.ts';
import { quotaKeyOf } from '../admission/policy.ts';
import { layoutIfValid } from '../claims/layout-parameters.ts';
import { bindingFrom, claimOf, volumeNameFor } from './binding.ts';
import type { Binding } from './binding.ts';
import { claims, handleOf, healthOf, nodes, persistentVolumes, storageClasses } from './core-kinds.ts';
import type { Claim, Node, NodeHealth, PersistentVolume, StorageClass } from './core-kinds.ts';
import { formatOfClaim } from './formats.ts';
import { disksNamedBy } from './holds.ts';
import { claimsOfPod, isGated, pods } from './pods.ts';
import type { Pod } from './pods.ts';

export interface BoundReservation {
  reservation: StreamReservation;
  volume: DiskVolume;
}

const UNADMITTED = 'unadmitted';
const GATED = 'gated';

function ifAny<T>(value: T | undefined): T[] {
  return value === undefined ? [] : [value];
}

/** All that the operator watches. Each kind may lag behind the API server, and behind the others. */
export class ClusterCache {
  readonly disks: Informer<Disk>;
  readonly classes: Informer<QoSClass>;
  readonly reservations: Informer<StreamReservation>;
  readonly volumes: Informer<DiskVolume>;
  readonly claims: Informer<Claim>;
  readonly persistentVolumes: Informer<PersistentVolume>;
  readonly nodes: Informer<Node>;
  readonly storageClasses: Informer<StorageClass>;
  /** Only those that have no node yet. */
  readonly pods: Informer<Pod>;

  readonly disksByNode: InformerIndex<Disk>;
  /** By the UID of a reservation that has a grant in their schedule. */
  readonly disksByGrant: InformerIndex<Disk>;
  /** By the namespace and class of such a grant. */
  readonly disksByQuota: InformerIndex<Disk>;
  readonly volumesByDisk: InformerIndex<DiskVolume>;
  readonly volumesByNode: InformerIndex<DiskVolume>;
  readonly volumesByClaim: InformerIndex<DiskVolume>;
  /** By the VolumeSnapshot that they are. */
  readonly volumesBySnapshot: InformerIndex<DiskVolume>;
  readonly persistentVolumesByHandle: InformerIndex<PersistentVolume>;
  readonly persistentVolumesByClaim: InformerIndex<PersistentVolume>;
  readonly podsByClaim: InformerIndex<Pod>;
  /** By the Disks that their holds name. */
  readonly podsByDisk: InformerIndex<Pod>;
  readonly reservationsByClaim: InformerIndex<StreamReservation>;
  readonly reservationsByClass: InformerIndex<StreamReservation>;
  readonly #reservationsByVerdict: InformerIndex<StreamReservation>;
  readonly #podsByGate: InformerIndex<Pod>;
  readonly #nodesByTopology: InformerIndex<Node>;
  readonly #informers: Pick<Informer<never>, 'start' | 'stop' | 'synced' | 'hasSynced'>[];

  constructor(client: KubeClient, options: InformerOptions) {
    this.#informers = [
      (this.disks = new Informer(client, disks, options)),
      (this.classes = new Informer(client, qosClasses, options)),
      (this.reservations = new Informer(client, streamReservations, options)),
      (this.volumes = new Informer(client, diskVolumes, options)),
      (this.claims = new Informer(client, claims, options)),
      (this.persistentVolumes = new Informer(client, persistentVolumes, options)),
      (this.nodes = new Informer(client, nodes, options)),
      (this.storageClasses = new Informer(client, storageClasses, options)),
      (this.pods = new Informer(client, pods, { ...options, fieldSelector: 'spec.nodeName=' })),
    ];
    this.disksByNode = new InformerIndex(this.disks, ({ spec }) => [spec.nodeName]);
    this.disksByGrant = new InformerIndex(
      this.disks,
      ({ status }) => status?.schedule?.grants.map(({ uid }) => uid) ?? [],
    );
    this.disksByQuota = new InformerIndex(this.disks, ({ status }) => status?.schedule?.grants.map(quotaKeyOf) ?? []);
    this.volumesByDisk = new InformerIndex(this.volumes, disksOf);
    this.volumesByNode = new InformerIndex(this.volumes, ({ spec }) => [spec.nodeName]);
    this.volumesByClaim = new InformerIndex(this.volumes, ({ spec }) => ifAny(spec.claim).map(keyOf));
    this.volumesBySnapshot = new InformerIndex(this.volumes, ({ spec: { snapshot: { namespace, name } = {} } }) =>
      name ? [keyOf({ namespace, name })] : [],
    );
    this.persistentVolumesByHandle = new InformerIndex(this.persistentVolumes, (each) => ifAny(handleOf(each)));
    this.persistentVolumesByClaim = new InformerIndex(this.persistentVolumes, ({ spec }) =>
      ifAny(spec.claimRef).map(keyOf),
    );
    this.podsByClaim = new InformerIndex(this.pods, (each) => claimsOfPod(each).map(keyOf));
    this.podsByDisk = new InformerIndex(this.pods, disksNamedBy);
    this.#nodesByTopology = new InformerIndex(this.nodes, ({ metadata }) => [labelValueOf(metadata.name)]);
    this.#podsByGate = new InformerIndex(this.pods, (each) => (isGated(each) ? [GATED] : []));
    this.reservationsByClaim = new InformerIndex(this.reservations, (each) => [keyOf(claimOf(each))]);
    this.reservationsByClass = new InformerIndex(this.reservations, ({ spec, status }) => [
      spec.className,
      ...ifAny(status?.grant?.className),
    ]);
    this.#reservationsByVerdict = new InformerIndex(this.reservations, (each) =>
      isTrue(each, 'Admitted')
        ? []
        : [UNADMITTED, quotaKeyOf({ namespace: each.metadata.namespace!, className: each.spec.className })],
    );
  }

  start(): void {
    for (const informer of this.#informers) informer.start();
  }

  async stop(): Promise<void> {
    await Promise.all(this.#informers.map((informer) => informer.stop()));
  }

  get hasSynced(): boolean {
    return this.#informers.every((informer) => informer.hasSynced);
  }

  /** Also resolves on `stop`. */
  async synced(): Promise<void> {
    await Promise.all(this.#informers.map((informer) => informer.synced));
  }

  nodeHealth(name: string): NodeHealth {
    return healthOf(this.nodes.get(name));
  }

  /** The node that has this value under TOPOLOGY_KEY. */
  nodeNameAt(topology: string): string {
    return this.#nodesByTopology.get(topology)[0]?.metadata.name ?? topology;
  }

  bindingOf(ref: ObjectRef): Binding {
    const claim = this.claims.get(keyOf(ref));
    const persistentVolume = this.persistentVolumes.get(claim?.spec.volumeName ?? '');
    return bindingFrom(ref, { claim, persistentVolume, volume: this.volumes.get(handleOf(persistentVolume) ?? '') });
  }

  formatOf(ref: ObjectRef): VolumeFormat | undefined {
    const claim = this.claims.get(keyOf(ref));
    const { volumeName = '', storageClassName = '' } = claim?.spec ?? {};
    return formatOfClaim(
      claim?.spec,
      this.persistentVolumes.get(volumeName),
      this.storageClasses.get(storageClassName),
    );
  }

  /** That of its volume, or else the one that its class would give it. A class that is at fault gives it no volume. */
  layoutOf(ref: ObjectRef): Layout | undefined {
    const claim = this.claims.get(keyOf(ref));
    const volume = this.bindingOf(ref).volume ?? (claim && this.volumes.get(volumeNameFor(claim)));
    return volume
      ? volume.spec.layout
      : layoutIfValid(this.storageClasses.get(claim?.spec.storageClassName ?? '')?.parameters);
  }

  /** The claims that the volume's PVs refer to, bound or not. */
  claimsNear(volumeName: string): ObjectRef[] {
    return this.persistentVolumesByHandle.get(volumeName).flatMap(({ spec }) => ifAny(spec.claimRef));
  }

  claimsBoundTo(volume: DiskVolume): ObjectRef[] {
    return this.claimsNear(volume.metadata.name).filter((claim) => this.bindingOf(claim).volume === volume);
  }

  reservationsOn(diskName: string): BoundReservation[] {
    return this.volumesByDisk
      .get(diskName)
      .filter((volume) => servingDisksOf(volume).includes(diskName))
      .flatMap((volume) =>
        [...new Set(this.claimsBoundTo(volume).map(keyOf))]
          .flatMap((claim) => this.reservationsByClaim.get(claim))
          .map((reservation) => ({ reservation, volume })),
      );
  }

  unadmittedReservations(): StreamReservation[] {
    return this.#reservationsByVerdict.get(UNADMITTED);
  }

  unadmittedOfQuota(quotaKey: string): StreamReservation[] {
    return this.#reservationsByVerdict.get(quotaKey);
  }

  gatedPods(): Pod[] {
    return this.#podsByGate.get(GATED);
  }
}
