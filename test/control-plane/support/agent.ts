import assert from 'node:assert/strict';
import { ERASE_ANNOTATION, IMAGE_FINALIZER, diskVolumes } from '../../../crds/disk-volume.ts';
import { disks } from '../../../crds/disk.ts';
import { GiB } from '../../../crds/units.ts';
import type { KubeClient } from '../../../lib/kube/client.ts';
import { setConditions } from '../../../lib/kube/conditions.ts';
import type { ConditionUpdate } from '../../../lib/kube/conditions.ts';
import { Informer } from '../../../lib/kube/informer.ts';
import { removeFinalizer, updateStatus } from '../../../lib/kube/updates.ts';
import { createLogger } from '../../../lib/log.ts';
import { eventually } from '../../support/wait.ts';

export function condition(type: string, holds: boolean, reason: string): ConditionUpdate {
  return { type, status: holds ? 'True' : 'False', reason, message: `the agent says ${reason}` };
}

/** Makes the node agent's writes to the API, each when a test asks for it. */
export class AgentRole {
  constructor(private readonly client: KubeClient) {}

  async reportDisk(name: string, fields: object, ...conditions: ConditionUpdate[]): Promise<void> {
    await updateStatus(this.client, disks, { name }, ({ status }) => ({
      ...status,
      ...fields,
      conditions: setConditions(status?.conditions, conditions),
    }));
  }

  serveDisk(name = 'data', freeBytes = 100 * GiB): Promise<void> {
    return this.reportDisk(name, { freeBytes }, condition('Ready', true, 'Serving'));
  }

  async applySchedule(name = 'data'): Promise<void> {
    await updateStatus(this.client, disks, { name }, ({ status }) => ({
      ...status,
      appliedGeneration: status?.schedule?.generation,
    }));
  }

  /** Waits for the DiskVolume first. */
  reportVolume(name: string, update = condition('Ready', true, 'Allocated')): Promise<void> {
    return eventually(async () => {
      const written = await updateStatus(this.client, diskVolumes, { name }, ({ status }) => ({
        conditions: setConditions(status?.conditions, [update]),
      }));
      assert.ok(written, `there is no DiskVolume ${name}`);
    });
  }

  /** Reports every new DiskVolume as allocated, until the function that it returns is called. */
  allocateAll(): () => Promise<void> {
    const informer = new Informer(this.client, diskVolumes, { log: createLogger('agent', 'silent') });
    const reports: Promise<void>[] = [];
    informer.onChange((name, _current, previous) => previous || reports.push(this.reportVolume(name)));
    informer.start();
    return async () => void (await Promise.all([informer.stop(), ...reports]));
  }

  /** Waits for the DiskVolume's deletion and lets it go. Resolves to whether the image was to be erased. */
  async releaseVolume(name: string): Promise<boolean> {
    const { annotations } = await eventually(async () => {
      const volume = await this.client.get(diskVolumes, { name });
      assert.ok(volume?.metadata.deletionTimestamp, `DiskVolume ${name} is not being deleted`);
      return volume.metadata;
    });
    await removeFinalizer(this.client, diskVolumes, { name }, IMAGE_FINALIZER);
    return annotations?.[ERASE_ANNOTATION] === 'true';
  }
}
