/** What `steadio plan --cluster` reads of a cluster. It writes nothing. */
import { disks } from '../../crds/disk.ts';
import type { Disk } from '../../crds/disk.ts';
import type { VolumeFormat } from '../../crds/fields.ts';
import { qosClasses } from '../../crds/qos-class.ts';
import type { QoSClass } from '../../crds/qos-class.ts';
import type { StreamReservation } from '../../crds/stream-reservation.ts';
import { KubeClient } from '../../lib/kube/client.ts';
import { isTrue } from '../../lib/kube/conditions.ts';
import { connectAsUser } from '../../lib/kube/connection.ts';
import type { UserOptions } from '../../lib/kube/connection.ts';
import { grantsOn } from '../../operator/admission/grants.ts';
import { claimOf, diskNameOf, readBinding } from '../../operator/cluster/binding.ts';
import { claims, persistentVolumes, storageClasses } from '../../operator/cluster/core-kinds.ts';
import { formatOfClaim } from '../../operator/cluster/formats.ts';
import { listAll } from '../cluster/user-client.ts';
import { InputError } from '../input-error.ts';
import { qualifiedName } from '../manifests/manifests.ts';
import type { VolumeFormats } from '../manifests/volume-formats.ts';
import { volumeNameOf } from '../standalone/placement.ts';
import type { PlanInput } from './planner.ts';

export class LiveCluster {
  private constructor(
    private readonly client: KubeClient,
    readonly namespace: string,
    readonly disks: Disk[],
    readonly classes: QoSClass[],
  ) {}

  static async read(options: UserOptions): Promise<LiveCluster> {
    const connection = await connectAsUser(options);
    const client = new KubeClient(connection);
    return new LiveCluster(
      client,
      connection.namespace,
      await listAll(client, disks),
      await listAll(client, qosClasses),
    );
  }

  /** One that already has a grant is tried as a change of it. */
  async locate(given: StreamReservation): Promise<Pick<PlanInput, 'reservation' | 'volume' | 'diskName'>> {
    const held = this.disks
      .flatMap(grantsOn)
      .find(({ namespace, name }) => `${namespace}/${name}` === qualifiedName(given));
    const reservation = { ...given, metadata: { ...given.metadata, uid: held?.uid } };
    const binding = await readBinding(this.client, claimOf(reservation));
    if (binding.volume)
      return { reservation, volume: binding.volume.metadata.name, diskName: diskNameOf(binding.volume) };
    if (binding.reason === 'NotASteadioVolume') throw new InputError(`${qualifiedName(given)}: ${binding.message}`);
    return { reservation, volume: volumeNameOf(reservation) };
  }

  /** A claim's mode and class cannot change, so the cluster's go before the manifests'. */
  async formatOf(reservation: StreamReservation, given: VolumeFormats): Promise<VolumeFormat | undefined> {
    const { client } = this;
    const live = await client.get(claims, claimOf(reservation));
    const claim = live?.spec ?? given.claimOf(reservation);
    const [volumeName, name] = [live?.spec.volumeName, claim?.storageClassName];
    if (volumeName) return formatOfClaim(claim, await client.get(persistentVolumes, { name: volumeName }), undefined);
    const storageClass = name ? ((await client.get(storageClasses, { name })) ?? given.classNamed(name)) : undefined;
    return formatOfClaim(claim, undefined, storageClass);
  }

  /** One that is only in the manifests is taken to come up. */
  outageOf({ metadata: { name } }: Disk): string | undefined {
    const live = this.disks.find(({ metadata }) => metadata.name === name);
    if (live?.metadata.deletionTimestamp) return 'is being deleted';
    return !live || isTrue(live, 'Ready') ? undefined : 'is not ready';
  }
}
