/** The operator's placement, schedules and statuses, on objects that are kept in memory in place of an API server. */
import { once } from 'node:events';
import type { Disk } from '../../crds/disk.ts';
import { DRIVER_NAME } from '../../crds/fields.ts';
import type { Refusal } from '../../operator/admission/refusal.ts';
import { createLogger } from '../../lib/log.ts';
import type { Admitter } from '../../operator/admission/admitter.ts';
import { nextSchedule } from '../../operator/admission/next-schedule.ts';
import { ClusterCache } from '../../operator/cluster/cache.ts';
import { snapshotOf } from '../../operator/cluster/snapshots.ts';
import type { Context } from '../../operator/context.ts';
import { candidatesOf } from '../../operator/placement/new-claims.ts';
import { Placement } from '../../operator/placement/placement.ts';
import { admissionStateOf } from '../../operator/reservations/admission-state.ts';
import { QuotaLedger } from '../../operator/schedules/quota-ledger.ts';
import { claim } from './manifests.ts';

const log = createLogger('test', 'error');
const ready = {
  type: 'Ready',
  status: 'True',
  reason: 'Ready',
  message: '',
  lastTransitionTime: '2030-01-01T00:00:00Z',
};

/** The volume of a claim has the name that `steadio run` would give it. */
export class OperatorInMemory {
  readonly disks: Disk[];
  #objects: any[];

  constructor(
    disks: Disk[],
    classes: object[],
    private readonly surroundings: { admitter: Admitter; nowMs: number; random: () => number },
  ) {
    this.disks = disks.map((disk) => ({ ...disk, status: { ...disk.status, conditions: [ready as any] } }));
    this.#objects = [{ kind: 'Node', metadata: { name: 'node' } }, ...classes];
  }

  add(reservation: any): void {
    const { name, namespace } = reservation.metadata;
    this.#objects.push({ ...reservation, metadata: { name, namespace, uid: `${namespace}/${name}`, generation: 0 } });
  }

  remove({ metadata }: any): void {
    this.#objects = this.#objects.filter(
      (each) => each.kind !== 'StreamReservation' || each.metadata.name !== metadata.name,
    );
  }

  /** As the provisioner and the agent would. */
  bind({ metadata: { namespace }, spec: { claimName: name } }: any, diskName: string, sizeBytes: number): void {
    const volume = `${namespace}.${name}`;
    const claimRef = { namespace, name, uid: volume };
    this.#objects.push(
      { ...claim(name, `${sizeBytes}`, { volumeName: volume }), metadata: claimRef },
      {
        kind: 'PersistentVolume',
        metadata: { name: volume },
        spec: { claimRef, csi: { driver: DRIVER_NAME, volumeHandle: volume } },
      },
      {
        apiVersion: this.disks[0]!.apiVersion,
        kind: 'DiskVolume',
        metadata: { name: volume },
        spec: { nodeName: 'node', disks: [diskName], sizeBytes },
      },
    );
  }

  /** The Disk that the reservation's claim would get. */
  place({ metadata: { namespace }, spec: { claimName: name } }: any, sizeBytes: number): Promise<string | undefined> {
    return this.#withContext(async ({ cache, placement, clock }) => {
      const volumeName = `${namespace}.${name}`;
      const candidates = candidatesOf(cache, { namespace, name }, volumeName, clock());
      const { fits } = await placement.search([{ volumeName, sizeBytes, candidates }], ['node'], 1, clock());
      return fits?.[0]!.disks[0]![0];
    });
  }

  schedule(): Promise<void> {
    return this.#withContext(async ({ cache, admitter, quotas, clock }) => {
      for (const disk of this.disks) {
        const snapshot = snapshotOf(cache, cache.disks.get(disk.metadata.name)!, clock());
        disk.status!.schedule = await nextSchedule(admitter, quotas, snapshot);
      }
    });
  }

  /** What its Admitted condition would say; undefined if it holds a grant. */
  refusalOf({ metadata }: any): Promise<Refusal | undefined> {
    return this.#withContext(async (context) => {
      const reservation = context.cache.reservations.get(`${metadata.namespace}/${metadata.name}`)!;
      const state = await admissionStateOf(context, reservation);
      if (!state) throw new Error(`the status of ${metadata.name} awaits a grant that its schedule did not give`);
      return state.refusal;
    });
  }

  async #withContext<Result>(work: (context: Context) => Promise<Result>): Promise<Result> {
    const listed = ({ kind }: any) =>
      [...this.disks, ...this.#objects]
        .filter((each) => each.kind === kind)
        .map((each) => ({ ...each, metadata: { ...each.metadata, resourceVersion: '1' } }));
    const client: any = {
      list: async (kind: any) => ({ items: listed(kind), metadata: { resourceVersion: '1' } }),
      async *watch(_kind: any, { signal }: any) {
        if (!signal.aborted) await once(signal, 'abort');
        yield* [];
      },
    };
    const cache = new ClusterCache(client, { log });
    cache.start();
    try {
      await cache.synced();
      const { admitter, nowMs, random } = this.surroundings;
      const quotas = new QuotaLedger(cache);
      const placement = new Placement(cache, admitter, quotas);
      return await work({ cache, admitter, quotas, placement, clock: () => nowMs, random } as Context);
    } finally {
      await cache.stop();
    }
  }
}
