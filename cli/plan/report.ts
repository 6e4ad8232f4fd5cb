/** What `steadio plan` prints. */
import {
  bytesPerSecond,
  isPeriodic,
  latencyTargetMicroseconds,
  periodMicroseconds,
  requestBytes,
  reservedShare,
  spanOf,
} from '../../crds/schedule.ts';
import type { Grant } from '../../crds/schedule.ts';
import { formatBytes, formatDuration, formatPercent, formatTime } from '../../crds/units.ts';
import { bufferBytes } from '../../operator/admission/admit.ts';
import { deltaLOf, describeDeltaL } from '../../operator/admission/delta-l.ts';
import type { Decision, Planner } from '../../operator/admission/planner.ts';
import { describeTailoring } from '../../operator/admission/request.ts';
import { qualifiedName } from '../manifests/manifests.ts';
import { formatTable } from '../table.ts';
import type { Counts } from './how-many.ts';

export interface HowMany {
  reservation: string;
  className: string;
  quality: string;
  disks: Counts[];
}

/** A change that was refused leaves an earlier grant, which is not what was asked for. */
function grantFor(planner: Planner, decision: Decision): Grant | undefined {
  return decision.admitted ? planner.grantOf(decision) : undefined;
}

function termsInForce(grant: Grant): object {
  const { start, end } = spanOf(grant);
  return {
    ...(isPeriodic(grant) && { periodMicroseconds: periodMicroseconds(grant), requestBytes: requestBytes(grant) }),
    ...(grant.terms.type === 'Interactive' && { latencyTargetMicroseconds: latencyTargetMicroseconds(grant) }),
    ...(start > -Infinity && { startTime: formatTime(start) }),
    ...(end < Infinity && { endTime: formatTime(end) }),
  };
}

export function asJson(planner: Planner, decisions: Decision[], howMany?: HowMany): string {
  const reservations = decisions.map((decision) => {
    const { reservation, admitted, disk, reason, message } = decision;
    const grant = grantFor(planner, decision);
    const streams = (grant?.streams ?? [])
      .filter((stream) => stream.requestsPerPeriod > 0)
      .map(({ direction, requestsPerPeriod, syncsPerPeriod, budgetMicroseconds }) => ({
        direction,
        requestsPerPeriod,
        syncsPerPeriod,
        budgetMicroseconds,
      }));
    const { name, namespace = 'default' } = reservation.metadata;
    return {
      name,
      namespace,
      admitted,
      disk: admitted ? disk : null,
      reason,
      message,
      ...(grant && termsInForce(grant)),
      streams,
    };
  });
  const disks = planner.disks.map(({ model, grants }) => ({
    name: model.name,
    reservedShare: reservedShare(grants),
    bufferBytes: bufferBytes(grants),
    deltaLMicroseconds: grants.some(isPeriodic) ? deltaLOf(grants) : null,
  }));
  return JSON.stringify({ reservations, disks, howMany }, null, 2);
}

function rowsOf(planner: Planner, decision: Decision): string[][] {
  const { reservation, admitted, disk = '-', wanted } = decision;
  const grant = grantFor(planner, decision) ?? wanted;
  const start = [qualifiedName(reservation), wanted.className, admitted ? 'yes' : 'no', admitted ? disk : '-'];
  const latencyTarget = grant.latencyTarget ?? grant.terms.latencyTarget;
  const rows = grant.streams
    .filter((stream) => stream.requestsPerPeriod > 0)
    .map(({ direction, requestsPerPeriod, syncsPerPeriod, budgetMicroseconds, trace, swept }) => [
      ...start,
      `${direction.toLowerCase()} ${trace ? 'up to ' : ''}${formatBytes(bytesPerSecond(grant, requestsPerPeriod))}/s`,
      `${requestsPerPeriod} in ${formatDuration(periodMicroseconds(grant))}` +
        (syncsPerPeriod ? `, with ${syncsPerPeriod} syncs` : '') +
        (latencyTarget ? `, each within ${latencyTarget}` : swept ? ', in one sweep' : ''),
      admitted ? formatDuration(budgetMicroseconds) : '-',
    ]);
  return rows.length > 0 ? rows : [[...start, 'best effort', '-', '-']];
}

function remarkOn(planner: Planner, decision: Decision): string[] {
  const name = qualifiedName(decision.reservation);
  const grant = grantFor(planner, decision);
  if (!grant) return [`${name} is refused: ${decision.message}.`];
  return describeTailoring(grant) ? [`${name} is admitted${describeTailoring(grant)}.`] : [];
}

function howManyAsText({ reservation, className, quality, disks }: HowMany): string {
  const hasTrace = disks.some(({ atPeakRate }) => atPeakRate !== undefined);
  const header = [
    'DISK',
    `CLASS ${className}`,
    ...(hasTrace ? ['AT PEAK RATE'] : []),
    'WORST CASE',
    'THROUGHPUT CURVE',
    `STATISTICAL ${quality}`,
  ];
  const rows = disks.map(({ disk, asGiven, atPeakRate = [], worstCase, throughputCurve, statistical }) =>
    [disk, asGiven, atPeakRate, worstCase, throughputCurve, statistical].flat().map(String),
  );
  return [
    `How many of ${reservation} fit, beside the others:`,
    formatTable([header, ...rows]),
    'The throughput curve assumes one request a period for each stream, at its mean time. No class promises that.',
  ].join('\n');
}

export function asText(planner: Planner, decisions: Decision[], howMany?: HowMany): string {
  const header = ['RESERVATION', 'CLASS', 'ADMITTED', 'DISK', 'STREAM', 'REQUESTS', 'BUDGET'];
  const perDisk = planner.disks.map(({ object, model, grants }) => [
    model.name,
    formatPercent(reservedShare(grants)),
    object.spec.bestEffortShare,
    formatDuration(model.blockingMicroseconds),
    describeDeltaL(grants) ?? '-',
    formatBytes(bufferBytes(grants)),
  ]);
  return [
    decisions.length > 0 && formatTable([header, ...decisions.flatMap((decision) => rowsOf(planner, decision))]),
    formatTable([['DISK', 'RESERVED', 'KEPT FOR BEST EFFORT', 'BLOCKING', 'DELTA-L', 'BUFFERS'], ...perDisk]),
    decisions.flatMap((decision) => remarkOn(planner, decision)).join('\n'),
    howMany && howManyAsText(howMany),
  ]
    .filter(Boolean)
    .join('\n\n');
}
