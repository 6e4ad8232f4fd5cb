import { createHash } from 'node:crypto';
import { join } from 'node:path';
import { z } from 'zod';
import { DISK_SET_LABEL, diskSets } from '../../crds/disk-set.ts';
import type { DeviceSelector, DiskSet } from '../../crds/disk-set.ts';
import { disks } from '../../crds/disk.ts';
import type { Disk } from '../../crds/disk.ts';
import { metadata } from '../../crds/fields.ts';
import { labelValueOf } from '../../crds/label-value.ts';
import { selects } from '../../crds/selector.ts';
import { messageOf } from '../../lib/errors.ts';
import { isConflict } from '../../lib/kube/api-error.ts';
import type { Occurrence } from '../../lib/kube/event-recorder.ts';
import type { Kind } from '../../lib/kube/kind.ts';
import { examineSelected } from '../devices/examination.ts';
import type { MountPlace } from '../devices/mounting.ts';
import type { ClusterView } from './cluster-view.ts';

/** Devices are plugged in, and nodes are labelled, with no change to a DiskSet. */
const RECHECK_MS = 30_000;

const node = z.object({ metadata });
const nodes: Kind<z.infer<typeof node>> = {
  apiVersion: 'v1',
  kind: 'Node',
  plural: 'nodes',
  namespaced: false,
  schema: node,
};

function diskNameFor(setName: string, nodeName: string, directory: string): string {
  const digest = createHash('sha256').update(`${nodeName}:${directory}`).digest('hex').slice(0, 10);
  return `${`${setName}-${nodeName}`.slice(0, 52).replace(/[-.]+$/, '')}-${digest}`;
}

/** Makes this node's Disks of every DiskSet that selects it. One pass takes all sets, so no two race for a device. */
export class DiskSetReconciler {
  #told = new Set<string>();
  #toldBefore = new Set<string>();
  /** The directories of this pass, whose Disks the cache may not have yet. */
  readonly #made = new Set<string>();

  constructor(
    private readonly view: ClusterView,
    private readonly options: MountPlace & { signal: AbortSignal },
  ) {}

  async reconcile(): Promise<number | undefined> {
    const sets = this.view.diskSets.list().sort((a, b) => (a.metadata.name < b.metadata.name ? -1 : 1));
    if (sets.length === 0) return undefined;
    const labels = await this.#nodeLabels();
    [this.#toldBefore, this.#told] = [this.#told, new Set()];
    this.#made.clear();
    for (const set of sets.filter(({ spec }) => labels && selects(spec.nodeSelector ?? {}, labels))) {
      const { directories = [], devices } = set.spec;
      for (const directory of directories) await this.#makeDisk(set, { directory });
      if (devices) await this.#takeDevices(set, devices);
    }
    return RECHECK_MS;
  }

  async #nodeLabels(): Promise<Record<string, string> | undefined> {
    const found = await this.view.client.get(nodes, { name: this.view.nodeName });
    return found && (found.metadata.labels ?? {});
  }

  async #takeDevices(set: DiskSet, selector: DeviceSelector): Promise<void> {
    const { hostRoot, mountDirectory } = this.options;
    const examiner = { selector, hostRoot, setName: set.metadata.name, nodeName: this.view.nodeName };
    for await (const verdict of examineSelected(examiner, () => this.#isStillWanted(set))) {
      const { path } = verdict;
      if (verdict.state === 'passedOver') this.#tell(set, 'Normal', 'DevicePassedOver', `${path} ${verdict.why}`);
      if (verdict.state === 'formatted')
        this.#tell(set, 'Normal', 'DeviceFormatted', `${path} is now xfs ${verdict.uuid}`);
      if ('uuid' in verdict)
        await this.#makeDisk(set, {
          directory: join(mountDirectory, verdict.uuid),
          device: { uuid: verdict.uuid, path },
        });
    }
  }

  /** No device is formatted on the word of a cache. */
  async #isStillWanted({ metadata: { name, uid, generation }, spec }: DiskSet): Promise<boolean> {
    const now = (await this.view.client.get(diskSets, { name }))?.metadata;
    const labels = await this.#nodeLabels();
    const isSame = now !== undefined && now.uid === uid && now.generation === generation && !now.deletionTimestamp;
    return isSame && labels !== undefined && selects(spec.nodeSelector ?? {}, labels) && !this.options.signal.aborted;
  }

  async #makeDisk(set: DiskSet, where: Pick<Disk['spec'], 'directory' | 'device'>): Promise<void> {
    const { client, nodeName } = this.view;
    const directory = join(where.directory, '/');
    const isThere = ({ spec }: Disk): boolean =>
      join(spec.directory, '/') === directory || (!!where.device && spec.device?.uuid === where.device.uuid);
    if (set.metadata.deletionTimestamp || this.#made.has(directory) || this.view.disks.list().some(isThere)) return;
    this.#made.add(directory);
    const { labels, ...settings } = { bestEffortShare: '10%', ...set.spec.template };
    const name = diskNameFor(set.metadata.name, nodeName, where.directory);
    try {
      await client.create(disks, {
        metadata: { name, labels: { ...labels, [DISK_SET_LABEL]: labelValueOf(set.metadata.name) } },
        spec: { ...settings, ...where, nodeName },
      });
    } catch (error) {
      if (!isConflict(error)) this.#tell(set, 'Warning', 'DiskNotCreated', messageOf(error));
    }
  }

  /** Once, for as long as it stays true. */
  #tell(set: DiskSet, type: Occurrence['type'], reason: string, what: string): void {
    const key = `${set.metadata.uid} ${what}`;
    this.#told.add(key);
    if (this.#toldBefore.has(key)) return;
    this.view.events.record(diskSets, set, { type, reason, message: `on node ${this.view.nodeName}, ${what}` });
  }
}
