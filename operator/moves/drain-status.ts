/** The condition Drained. */
import { disksOf } from '../../crds/disk-volume.ts';
import type { DiskVolume } from '../../crds/disk-volume.ts';
import { disks } from '../../crds/disk.ts';
import type { Disk } from '../../crds/disk.ts';
import { conditionOf, fails, holds, setConditions } from '../../lib/kube/conditions.ts';
import type { ConditionUpdate } from '../../lib/kube/conditions.ts';
import { keyOf } from '../../lib/kube/kind.ts';
import { updateStatus } from '../../lib/kube/updates.ts';
import type { Context } from '../context.ts';

const MAX_VOLUMES_EXPLAINED = 5;
const MAX_REASON_LENGTH = 400;

function labelOf({ metadata, spec: { claim, snapshot } }: DiskVolume): string {
  if (snapshot?.name) return `snapshot ${keyOf({ namespace: snapshot.namespace, name: snapshot.name })}`;
  return claim ? `claim ${keyOf(claim)}` : `volume ${metadata.name}`;
}

function drainedCondition(left: DiskVolume[], refusals: Map<string, string>): ConditionUpdate {
  if (left.length === 0) return holds('Drained', 'Empty', 'no volume is left on it; it can be deleted');
  const stuck = left.filter(({ metadata }) => refusals.has(metadata.name));
  const explained = stuck
    .slice(0, MAX_VOLUMES_EXPLAINED)
    .map(
      (volume) => `${labelOf(volume)} cannot go: ${refusals.get(volume.metadata.name)!.slice(0, MAX_REASON_LENGTH)}`,
    );
  if (stuck.length > explained.length) explained.push('the condition Moved of each DiskVolume tells of the rest');
  const message = [`volumes left: ${left.length}`, ...explained].join('. ');
  return fails('Drained', { reason: stuck.length === left.length ? 'VolumesCannotMove' : 'Draining', message });
}

/** `refusals` says, by name, why each volume that cannot go must stay. */
export async function reportDrain(
  { cache, client, events }: Context,
  disk: Disk,
  refusals: Map<string, string>,
): Promise<void> {
  const { name } = disk.metadata;
  const left = cache.volumesByDisk.get(name).filter((volume) => disksOf(volume).includes(name));
  const earlier = conditionOf(disk, 'Drained');
  const update = disk.spec.drain ? drainedCondition(left, refusals) : undefined;
  if (update?.message === earlier?.message && update?.reason === earlier?.reason) return;
  await updateStatus(client, disks, disk.metadata, ({ status }) => ({
    ...status,
    conditions: update
      ? setConditions(status?.conditions, [update])
      : status?.conditions?.filter(({ type }) => type !== 'Drained'),
  }));
  if (!update || update.reason === earlier?.reason) return;
  const { reason, message } = update;
  events.record(disks, disk, { type: reason === 'VolumesCannotMove' ? 'Warning' : 'Normal', reason, message });
}
