/** What `steadio plan` prints. */
import {
  bytesPerSecond,
  isPeriodic,
  latencyTargetMicroseconds,
  periodMicroseconds,
  repeatMicroseconds,
  requestBytes,
  reservedShare,
  windowAt,
} from '../../crds/schedule.ts';
import type { Grant } from '../../crds/schedule.ts';
import { formatBytes, formatDuration, formatPercent, formatTime } from '../../crds/units.ts';
import { bufferBytes } from '../../operator/admission/admit.ts';
import { deltaLOf, describeDeltaL } from '../../operator/admission/delta-l.ts';
import { describeResolved } from '../../operator/admission/request.ts';
import { sizeOfClaim } from '../manifests/claims.ts';
import { qualifiedName } from '../manifests/manifests.ts';
import { formatTable } from '../table.ts';
import type { ClaimResult } from './claim-plan.ts';
import type { Counts } from './how-many.ts';
import type { PlanResult, Planner } from './planner.ts';

export interface HowMany {
  reservation: string;
  className: string;
  quality: string;
  disks: Counts[];
}

export interface Report {
  planner: Planner;
  results: PlanResult[];
  claims: ClaimResult[];
  notes: string[];
  howMany?: HowMany;
}

function termsInForce(grant: Grant, nowMs: number): object {
  const { start, end } = windowAt(grant, nowMs * 1000);
  return {
    ...(isPeriodic(grant) && { periodMicroseconds: periodMicroseconds(grant), requestBytes: requestBytes(grant) }),
    ...(grant.terms.type === 'Interactive' && { latencyTargetMicroseconds: latencyTargetMicroseconds(grant) }),
    ...(start > -Infinity && { startTime: formatTime(start) }),
    ...(end < Infinity && { endTime: formatTime(end) }),
    ...(grant.window?.repeatPeriods && { repeatMicroseconds: repeatMicroseconds(grant) }),
  };
}

export function asJson({ planner, results, claims: placed, notes, howMany }: Report): string {
  const reservations = results.map((result) => {
    const { reservation, admitted, disks = [], reason, message } = result;
    const grant = planner.grantOf(result);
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
      disk: disks[0] ?? null,
      disks,
      reason,
      message,
      ...(grant && termsInForce(grant, planner.nowMs)),
      streams,
    };
  });
  const disks = planner.disks.map(({ model, grants }) => ({
    name: model.name,
    reservedShare: reservedShare(grants),
    bufferBytes: bufferBytes(grants),
    deltaLMicroseconds: grants.some(isPeriodic) ? deltaLOf(grants) : null,
  }));
  const claims = placed.map(({ claim, disks: found = [], problem }) => ({
    ...claim.metadata,
    storageClass: claim.className,
    sizeBytes: sizeOfClaim(claim),
    format: claim.format,
    layout: claim.layout,
    disk: found[0] ?? null,
    disks: found,
    message: problem,
  }));
  return JSON.stringify({ reservations, claims, disks, notes, howMany }, null, 2);
}

function rowsOf(planner: Planner, result: PlanResult): string[][] {
  const { reservation, admitted, disks = ['-'], request } = result;
  const grant = planner.grantOf(result) ?? request;
  const start = [qualifiedName(reservation), request.className, admitted ? 'yes' : 'no', disks.join()];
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

function remarkOn(planner: Planner, result: PlanResult): string[] {
  const name = qualifiedName(result.reservation);
  const grant = planner.grantOf(result);
  if (!grant) return [`${name} is refused: ${result.message}.`];
  return describeResolved(grant) ? [`${name} is admitted${describeResolved(grant)}.`] : [];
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

export function asText({ planner, results, claims, notes, howMany }: Report): string {
  const header = ['RESERVATION', 'CLASS', 'ADMITTED', 'DISK', 'STREAM', 'REQUESTS', 'BUDGET'];
  const perDisk = planner.disks.map(({ disk, model, grants }) => [
    model.name,
    formatPercent(reservedShare(grants)),
    disk.spec.bestEffortShare,
    formatDuration(model.blockingMicroseconds),
    describeDeltaL(grants) ?? '-',
    formatBytes(bufferBytes(grants)),
  ]);
  const perClaim = claims.map(({ claim, disks = ['-'] }) => [
    qualifiedName(claim),
    claim.className || '-',
    formatBytes(sizeOfClaim(claim)),
    claim.format,
    disks.join(),
  ]);
  const problems = claims.flatMap(({ claim, problem }) =>
    problem ? `Claim ${qualifiedName(claim)} gets no volume: ${problem}.` : [],
  );
  return [
    results.length > 0 && formatTable([header, ...results.flatMap((result) => rowsOf(planner, result))]),
    claims.length > 0 && formatTable([['CLAIM', 'STORAGECLASS', 'SIZE', 'FORMAT', 'DISK'], ...perClaim]),
    formatTable([['DISK', 'RESERVED', 'KEPT FOR BEST EFFORT', 'BLOCKING', 'DELTA-L', 'BUFFERS'], ...perDisk]),
    [...results.flatMap((result) => remarkOn(planner, result)), ...problems, ...notes].join('\n'),
    howMany && howManyAsText(howMany),
  ]
    .filter(Boolean)
    .join('\n\n');
}
