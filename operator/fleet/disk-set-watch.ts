import { DISK_SET_LABEL, diskSets } from '../../crds/disk-set.ts';
import type { DiskSet } from '../../crds/disk-set.ts';
import { disks } from '../../crds/disk.ts';
import type { Disk } from '../../crds/disk.ts';
import { pendingErasuresOn } from '../../crds/erasures.ts';
import { labelValueOf } from '../../crds/label-value.ts';
import { selects } from '../../crds/selector.ts';
import { ignoreNotFound } from '../../lib/kube/api-error.ts';
import { isTrue } from '../../lib/kube/conditions.ts';
import { Informer } from '../../lib/kube/informer.ts';
import { mergePatchBetween, sameJson } from '../../lib/kube/merge-patch.ts';
import { writeStatus } from '../../lib/kube/updates.ts';
import { WorkQueue } from '../../lib/kube/work-queue.ts';
import { nodes } from '../cluster/core-kinds.ts';
import type { Context } from '../context.ts';

/** Every agent is sent each change of a set's status, so they are few. */
const PASS_MS = 3000;

/** The merge patch that gives `present` the fields of `wanted`, and leaves it its others. */
function patchFor(present: Record<string, unknown>, wanted: object): unknown {
  return mergePatchBetween(present, { ...present, ...wanted });
}

/** The operator's half of a DiskSet: agents make its Disks, and this keeps them as it says, and counts them. */
export class DiskSetWatch {
  readonly #sets: Informer<DiskSet>;
  readonly #queue: WorkQueue;

  constructor(private readonly context: Context) {
    const { client, log } = context;
    this.#sets = new Informer(client, diskSets, { log });
    this.#queue = new WorkQueue((name) => this.#reconcile(name), { log });
    this.#sets.onChange((name, current, previous) => {
      if (current?.metadata.generation !== previous?.metadata.generation) this.#queue.add(name);
    });
    this.#sets.start();
  }

  async stop(): Promise<void> {
    await Promise.all([this.#queue.stop(), this.#sets.stop()]);
  }

  async #reconcile(name: string): Promise<void> {
    const { cache, client } = this.context;
    const set = this.#sets.get(name);
    if (!set) return;
    const label = labelValueOf(name);
    const own = cache.disks.list().filter(({ metadata }) => metadata.labels?.[DISK_SET_LABEL] === label);
    const status = {
      nodes: cache.nodes.list().filter(({ metadata }) => selects(set.spec.nodeSelector ?? {}, metadata.labels)).length,
      disks: own.length,
      readyDisks: own.filter((disk) => isTrue(disk, 'Ready')).length,
    };
    await writeStatus(client, diskSets, set, status).catch(ignoreNotFound);
    for (const disk of own) {
      if (await this.#isLeftBehind(disk)) await client.delete(disks, disk.metadata);
      else await this.#applyTemplate(set, disk);
    }
    this.#queue.addAfter(name, PASS_MS);
  }

  /** Nodes of a pool come and go. Should this one return, its agent makes the Disk again. */
  async #isLeftBehind(disk: Disk): Promise<boolean> {
    const { cache, client } = this.context;
    const { metadata, spec } = disk;
    const isEmpty = cache.volumesByDisk.get(metadata.name).length + pendingErasuresOn(disk).length === 0;
    if (!isEmpty || metadata.finalizers?.length || cache.nodes.exists(spec.nodeName)) return false;
    return !(await client.get(nodes, { name: spec.nodeName }));
  }

  async #applyTemplate({ spec: { template } }: DiskSet, { metadata, spec }: Disk): Promise<void> {
    const { labels, ...settings } = template ?? {};
    const present = metadata.labels ?? {};
    const patch = {
      metadata: { labels: patchFor(present, { ...labels, [DISK_SET_LABEL]: present[DISK_SET_LABEL] }) },
      spec: patchFor(spec, settings),
    };
    if (sameJson(patch, { metadata: { labels: {} }, spec: {} })) return;
    await this.context.client.patch(disks, metadata, patch).catch(ignoreNotFound);
  }
}
