import { profileOf } from '../../crds/disk.ts';
import type { Disk } from '../../crds/disk.ts';
import { bytesPerSecond, periodMicroseconds, reservedShare } from '../../crds/schedule.ts';
import { formatBytes, formatDuration, formatPercent } from '../../crds/units.ts';
import { readKeptProfile } from '../../node-agent/profiler/kept-profile.ts';
import { Planner } from '../../operator/admission/planner.ts';
import type { Decision } from '../../operator/admission/planner.ts';
import { Manifests, qualifiedName } from '../manifests/manifests.ts';
import { volumeNameOf } from '../standalone/placement.ts';
import { formatTable } from '../table.ts';

async function withProfile(disk: Disk, manifests: Manifests): Promise<Disk> {
  const profile = profileOf(disk) ?? (await readKeptProfile(disk.spec.directory).catch(() => undefined));
  if (profile) return { ...disk, spec: { ...disk.spec, profile } };
  const advice = `give one, or measure the disk first: steadio profile ${disk.spec.directory}`;
  throw manifests.fault(disk, 'spec.profile', `plan needs the disk's timing; ${advice}`);
}

function asJson(planner: Planner, decisions: Decision[]): string {
  const reservations = decisions.map((decision) => {
    const { reservation, admitted, disk, reason, message } = decision;
    const streams = (planner.grantOf(decision)?.streams ?? [])
      .filter((stream) => stream.requestsPerPeriod > 0)
      .map(({ direction, requestsPerPeriod, budgetMicroseconds }) => ({
        direction,
        requestsPerPeriod,
        budgetMicroseconds,
      }));
    const { name, namespace = 'default' } = reservation.metadata;
    return { name, namespace, admitted, disk: admitted ? disk : null, reason, message, streams };
  });
  return JSON.stringify({ reservations }, null, 2);
}

function rowsOf(planner: Planner, decision: Decision): string[][] {
  const { reservation, admitted, disk = '-', wanted } = decision;
  const grant = planner.grantOf(decision) ?? wanted;
  const start = [qualifiedName(reservation), wanted.className, admitted ? 'yes' : 'no', admitted ? disk : '-'];
  const rows = grant.streams
    .filter((stream) => stream.requestsPerPeriod > 0)
    .map(({ direction, requestsPerPeriod, budgetMicroseconds }) => [
      ...start,
      `${direction.toLowerCase()} ${formatBytes(bytesPerSecond(grant, requestsPerPeriod))}/s`,
      `${requestsPerPeriod} in ${formatDuration(periodMicroseconds(grant))}` +
        (grant.terms.latencyTarget ? `, each within ${grant.terms.latencyTarget}` : ''),
      admitted ? formatDuration(budgetMicroseconds) : '-',
    ]);
  return rows.length > 0 ? rows : [[...start, 'best effort', '-', '-']];
}

function asText(planner: Planner, decisions: Decision[], disks: Disk[]): string {
  const header = ['RESERVATION', 'CLASS', 'ADMITTED', 'DISK', 'STREAM', 'REQUESTS', 'BUDGET'];
  const perDisk = disks.map(({ metadata: { name }, spec }) => {
    const { grants, blockingMicroseconds } = planner.scheduleOf(name);
    return [name, formatPercent(reservedShare(grants)), spec.bestEffortShare, formatDuration(blockingMicroseconds)];
  });
  return [
    formatTable([header, ...decisions.flatMap((decision) => rowsOf(planner, decision))]),
    formatTable([['DISK', 'RESERVED', 'KEPT FOR BEST EFFORT', 'BLOCKING'], ...perDisk]),
    ...decisions
      .filter(({ admitted }) => !admitted)
      .map(({ reservation, message }) => `${qualifiedName(reservation)} is refused: ${message}.`),
  ].join('\n\n');
}

export async function plan(options: { filename: string[]; output: string }): Promise<number> {
  const manifests = await Manifests.read(options.filename, { claims: false });
  const disks = await Promise.all(manifests.disks.map((disk) => withProfile(disk, manifests)));
  const planner = new Planner(disks);
  const decisions = manifests.reservations.map((reservation) =>
    planner.admit(reservation, manifests.classOf(reservation), volumeNameOf(reservation)),
  );
  console.log(options.output === 'json' ? asJson(planner, decisions) : asText(planner, decisions, disks));
  return decisions.every(({ admitted }) => admitted) ? 0 : 1;
}
