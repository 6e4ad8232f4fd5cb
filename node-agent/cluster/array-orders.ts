/** Between a DiskVolume and the care of its array. */
import type { ArrayStatus } from '../../crds/array-status.ts';
import type { DiskVolume } from '../../crds/disk-volume.ts';
import { fails, holds } from '../../lib/kube/conditions.ts';
import type { ConditionUpdate } from '../../lib/kube/conditions.ts';
import type { Agent } from '../agent.ts';
import { IN_SYNC, degradationOf } from '../array/redundancy.ts';
import type { ArrayReport, Orders } from '../array/tending.ts';

/** Writes reach the target of a move from its start, so its engine must be keeping the volume's floors by then. */
function hasGrantsOnTarget({ disks }: Agent, { metadata, spec: { move } }: DiskVolume): boolean {
  const [from, to] = [move!.from, move!.to].map((name) => disks.get(name));
  const uidsOn = (disk: typeof from): string[] =>
    disk?.record.schedule.grants.flatMap(({ volume, uid }) => (volume === metadata.name ? uid : [])) ?? [];
  return to !== undefined && to.isScheduleEnforced && uidsOn(from).every((uid) => uidsOn(to).includes(uid));
}

export function ordersFor(agent: Agent, volume: DiskVolume): Orders {
  const { spec, status } = volume;
  const hasBegun = status?.members?.some(({ disk }) => disk === spec.move?.to);
  const isAdmitted =
    spec.move &&
    (hasBegun ||
      agent.backings.arrayNamed(volume.metadata.name)?.wants(spec.move.to) ||
      hasGrantsOnTarget(agent, volume));
  return {
    move: isAdmitted ? spec.move : undefined,
    scrub: spec.scrub?.id === status?.scrub?.id ? undefined : spec.scrub,
  };
}

export function reportOn(
  { spec, status }: DiskVolume,
  report: ArrayReport | undefined,
): { conditions: ConditionUpdate[]; fields: ArrayStatus } {
  const fields = { members: report?.members, progress: report?.progress, scrub: report?.scrub ?? status?.scrub };
  if (!report || !spec.layout || spec.layout.mirrors === 1) return { conditions: [], fields };
  const degradation = degradationOf(report, spec.layout);
  return {
    conditions: [degradation ? fails('Redundant', degradation) : holds('Redundant', 'InSync', IN_SYNC)],
    fields,
  };
}
