/** What `steadio plan --cluster` reads of a cluster. It writes nothing. */
import type { DiskVolume } from '../../crds/disk-volume.ts';
import { disks } from '../../crds/disk.ts';
import type { Disk } from '../../crds/disk.ts';
import type { VolumeFormat } from '../../crds/fields.ts';
import { qosClasses } from '../../crds/qos-class.ts';
import type { QoSClass } from '../../crds/qos-class.ts';
import { streamReservations } from '../../crds/stream-reservation.ts';
import type { StreamReservation } from '../../crds/stream-reservation.ts';
import { ignoreNotFound } from '../../lib/kube/api-error.ts';
import { KubeClient } from '../../lib/kube/client.ts';
import { isTrue } from '../../lib/kube/conditions.ts';
import { connectAsUser } from '../../lib/kube/connection.ts';
import type { UserOptions } from '../../lib/kube/connection.ts';
import { apiVersionOf } from '../../lib/kube/kind.ts';
import type { Kind, ObjectRef } from '../../lib/kube/kind.ts';
import { grantsOn } from '../../operator/admission/grants.ts';
import { isOutdated, originOf } from '../../operator/claims/class-terms.ts';
import { claimOf, readBinding } from '../../operator/cluster/binding.ts';
import { attributesClasses, claims, persistentVolumes, storageClasses } from '../../operator/cluster/core-kinds.ts';
import { formatOfClaim } from '../../operator/cluster/formats.ts';
import { listAll } from '../cluster/user-client.ts';
import { InputError } from '../input-error.ts';
import type { RawObject } from '../manifests/documents.ts';
import { qualifiedName } from '../manifests/manifests.ts';
import type { Claim } from '../manifests/manifests.ts';
import { nameOf } from '../manifests/validation.ts';
import { volumeNameOf } from '../standalone/placement.ts';
import type { PlanInput } from './planner.ts';

type Whereabouts = Pick<PlanInput, 'volume' | 'diskNames' | 'layout'>;

function whereaboutsOf({ metadata, spec }: DiskVolume): Whereabouts {
  return { volume: metadata.name, diskNames: spec.disks, layout: spec.layout };
}

/** Oldest first. Before 1.34 a cluster has no VolumeAttributesClasses. */
async function listRaw(client: KubeClient, kind: Kind<unknown>): Promise<RawObject[]> {
  const items: { metadata: object }[] = (await client.list(kind).catch(ignoreNotFound))?.items ?? [];
  const ageOf = ({ metadata }: { metadata: { creationTimestamp?: string } }): string =>
    metadata.creationTimestamp ?? '';
  return items
    .sort((a, b) => ageOf(a).localeCompare(ageOf(b)))
    .map((value) => ({ file: 'the cluster', apiVersion: apiVersionOf(kind), kind: kind.kind, value }));
}

export class LiveCluster {
  readonly #reservations = new Map<string, Promise<StreamReservation[]>>();

  private constructor(
    private readonly client: KubeClient,
    readonly namespace: string,
    readonly disks: Disk[],
    readonly classes: QoSClass[],
    readonly volumeClasses: RawObject[],
  ) {}

  static async read(options: UserOptions): Promise<LiveCluster> {
    const connection = await connectAsUser(options);
    const client = new KubeClient(connection);
    return new LiveCluster(
      client,
      connection.namespace,
      await listAll(client, disks),
      await listAll(client, qosClasses),
      [...(await listRaw(client, storageClasses)), ...(await listRaw(client, attributesClasses))],
    );
  }

  /** Undefined unless the claim is bound to a volume of Steadio's. */
  async volumeOf(claim: ObjectRef): Promise<Whereabouts | undefined> {
    const { volume } = await readBinding(this.client, claim);
    return volume && whereaboutsOf(volume);
  }

  /**
   * For a reservation that a class would give: the same as a change of the one that the cluster's claim has from a
   * class. Undefined if the operator would leave the claim's reservations as they are.
   */
  async inPlaceOf(given: StreamReservation, claim: Claim): Promise<StreamReservation | undefined> {
    const { namespace, name } = claim.metadata;
    if (!this.#reservations.has(namespace))
      this.#reservations.set(namespace, listAll(this.client, streamReservations, namespace));
    const held = (await this.#reservations.get(namespace)!).filter(({ spec }) => spec.claimName === name);
    const made = held.find(originOf);
    if (!made) return held.length > 0 ? undefined : given;
    const { from } = claim.rates!;
    const isKept = !isOutdated(made, `${from.kind}/${nameOf(from)}`, claim.requestedBytes);
    if (isKept && made.spec.className !== given.spec.className) return undefined;
    return { ...given, metadata: { namespace, name: made.metadata.name }, spec: isKept ? made.spec : given.spec };
  }

  /** One that already has a grant is tried as a change of it. */
  async locate(given: StreamReservation): Promise<Whereabouts & Pick<PlanInput, 'reservation'>> {
    const held = this.disks
      .flatMap(grantsOn)
      .find(({ namespace, name }) => `${namespace}/${name}` === qualifiedName(given));
    const reservation = { ...given, metadata: { ...given.metadata, uid: held?.uid } };
    const binding = await readBinding(this.client, claimOf(reservation));
    if (binding.volume) return { reservation, ...whereaboutsOf(binding.volume) };
    if (binding.reason === 'NotASteadioVolume') throw new InputError(`${qualifiedName(given)}: ${binding.message}`);
    return { reservation, volume: volumeNameOf(reservation) };
  }

  /** A claim's mode and class cannot change, so the cluster's go before the manifests'. */
  async formatOf(reservation: StreamReservation, given?: VolumeFormat): Promise<VolumeFormat | undefined> {
    const { client } = this;
    const claim = (await client.get(claims, claimOf(reservation)))?.spec;
    if (!claim) return given;
    const { volumeName, storageClassName: name } = claim;
    if (volumeName) return formatOfClaim(claim, await client.get(persistentVolumes, { name: volumeName }), undefined);
    const storageClass = name ? await client.get(storageClasses, { name }) : undefined;
    return storageClass || !given ? formatOfClaim(claim, undefined, storageClass) : given;
  }

  /** One that is only in the manifests is taken to come up. */
  outageOf({ metadata: { name } }: Disk): string | undefined {
    const live = this.disks.find(({ metadata }) => metadata.name === name);
    if (live?.metadata.deletionTimestamp) return 'is being deleted';
    return !live || isTrue(live, 'Ready') ? undefined : 'is not ready';
  }
}
