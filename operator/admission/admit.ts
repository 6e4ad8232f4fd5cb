/** The arithmetic of admission: whether a grant fits on a disk beside the others, and why not. */
import { shareOf } from '../../crds/member-share.ts';
import {
  hasFloor,
  isPeriodic,
  latencyTargetMicroseconds,
  periodMicroseconds,
  requestBytes,
  reservedShare,
  spanOf,
  stepsOf,
} from '../../crds/schedule.ts';
import type { Grant, Stream } from '../../crds/schedule.ts';
import { exactDuration, formatBytes, formatDuration, formatPercent, formatTime } from '../../crds/units.ts';
import { assignBudgets } from './budgets.ts';
import type { Budgets, Shortfall } from './budgets.ts';
import type { DiskModel } from './disk-model.ts';
import { withGrant } from './grants.ts';
import type { Refusal } from './refusal.ts';
import { describeRates, perSecond } from './request.ts';
import type { GrantRequest } from './request.ts';
import { resolveParameters } from './resolve.ts';
import { promisingStarts } from './start.ts';
import { qualityOf } from './tasks.ts';
import { checkTerms } from './terms.ts';

/** On admission, `grants` are all of the disk's grants, with their new budgets. */
export type Verdict = { admitted: true; grants: Grant[] } | ({ admitted: false } & Refusal);

/** The requested grant as this disk would give it, at the start that suits it best if none fits. */
type Attempt = { grant: Grant; fits: boolean; refusal?: undefined } | { fits: false; refusal: Refusal };

const YEAR_MICROSECONDS = 366 * 24 * 3600e6;
/** The search for what would fit stops this close to the truth, from below. */
const SEARCH_PRECISION = 0.002;

/** Reuther 4.3 and Cheng 5.2: one period's data is being used while the next one's is fetched. */
export function bufferBytes(grants: Grant[]): number {
  return grants
    .filter(isPeriodic)
    .map(shareOf)
    .flatMap((grant) => grant.streams.map((stream) => 2 * stream.requestsPerPeriod * requestBytes(grant)))
    .reduce((sum, each) => sum + each, 0);
}

/** Memory that has shrunk takes no grant back, and lets a grant shrink. */
function lacksMemory(model: DiskModel, granted: Grant[], grant: Grant): boolean {
  return bufferBytes(withGrant(granted, grant)) > Math.max(model.bufferBytes, bufferBytes(granted));
}

function hasRoom(model: DiskModel, granted: Grant[], grant: Grant): boolean {
  return !lacksMemory(model, granted, grant) && !assignBudgets(model, withGrant(granted, grant)).shortfall;
}

/**
 * Room that a slowdown freed by suspending grants is theirs again on recovery. So a newcomer must then also fit beside
 * all of them on the disk as profiled.
 */
function afterRecovery(model: DiskModel, granted: Grant[]): [DiskModel, Grant[]] | undefined {
  if (model.slowdown === 1 || !granted.some(({ suspended }) => suspended)) return undefined;
  return [model.asProfiled, granted.map((grant) => ({ ...grant, suspended: false }))];
}

function checkWindow(grant: Grant, now: number): Refusal | undefined {
  const { start, end } = spanOf(grant);
  if (end <= now) return { reason: 'Expired', message: `its window ended at ${formatTime(end)}` };
  if (start <= now + YEAR_MICROSECONDS) return undefined;
  return { reason: 'StartTooFarAhead', message: 'its startTime is more than a year ahead' };
}

/** A window begins with a period, so it would otherwise drift. */
function checkRepeat(grant: Grant, repeat: number): Refusal | undefined {
  const period = periodMicroseconds(grant);
  if (repeat % period === 0) return undefined;
  return {
    reason: 'PeriodNotHarmonic',
    message: `repeatEvery must be a multiple of its period, ${exactDuration(period)}`,
  };
}

function attempt(model: DiskModel, granted: Grant[], request: GrantRequest, nowSeconds: number): Attempt {
  const others = granted.filter(({ uid }) => uid !== request.uid);
  const timing = request.unresolved?.timing;
  const grant = resolveParameters(model, others, request);
  if (request.unresolved && (timing || others.some(({ window }) => window))) grant.grantedAt = nowSeconds;
  const uneven = timing?.repeat && checkRepeat(grant, timing.repeat);
  if (uneven) return { fits: false, refusal: uneven };
  const starts = timing ? promisingStarts(model, granted, grant, timing, nowSeconds * 1e6) : [grant];
  const refusal = checkTerms(model, others, grant) ?? (timing && checkWindow(starts[0]!, nowSeconds * 1e6));
  if (refusal) return { fits: false, refusal };

  let [fails, fits] = [-1, starts.length - 1];
  if (!hasRoom(model, granted, starts[fits]!)) return { grant: starts[fits]!, fits: false };
  while (timing?.policy === 'Earliest' && fits - fails > 1) {
    const middle = (fails + fits) >> 1;
    if (hasRoom(model, granted, starts[middle]!)) fits = middle;
    else fails = middle;
  }
  return { grant: starts[fits]!, fits: true };
}

/** The largest part of `request` that fits, with both directions cut in proportion. */
function largestFit(model: DiskModel, granted: Grant[], request: Grant): Grant | undefined {
  const most = Math.max(...request.streams.map((stream) => stream.requestsPerPeriod));
  const cutTo = (requests: number): Grant => {
    const cut = (each: number): number => Math.ceil(each * (requests / most) - 1e-6) || 0;
    const streams = request.streams.map((stream): Stream => {
      const trace = stepsOf(stream)?.map(cut).join();
      const syncsPerPeriod = stream.syncsPerPeriod && cut(stream.syncsPerPeriod);
      const commitsPerPeriod = stream.commitsPerPeriod && cut(stream.commitsPerPeriod);
      return { ...stream, requestsPerPeriod: cut(stream.requestsPerPeriod), syncsPerPeriod, commitsPerPeriod, trace };
    });
    return { ...request, streams };
  };
  const recovered = afterRecovery(model, granted);
  let [fits, fails] = [0, most];
  while (fails - fits > Math.max(1, fits * SEARCH_PRECISION)) {
    // Halving the logarithm finds the order of magnitude quickly, however much was asked for.
    const middle = Math.min(fails - 1, Math.max(fits + 1, Math.round(Math.sqrt(fits * fails))));
    if (hasRoom(model, granted, cutTo(middle)) && (!recovered || hasRoom(...recovered, cutTo(middle)))) fits = middle;
    else fails = middle;
  }
  return fits > 0 ? cutTo(fits) : undefined;
}

/** The fields to write, where they are not a bandwidth. */
function inOwnWords(grant: Grant): string {
  const fields = grant.streams.flatMap(
    ({ direction, inRequests, requestsPerPeriod, syncsPerPeriod, commitsPerPeriod }) => [
      ...(inRequests ? [`${direction.toLowerCase()}.iops: ${perSecond(grant, requestsPerPeriod)}`] : []),
      ...(syncsPerPeriod ? [`write.syncs: ${perSecond(grant, syncsPerPeriod)}`] : []),
      ...(commitsPerPeriod ? [`write.journalCommits: ${perSecond(grant, commitsPerPeriod)}`] : []),
    ],
  );
  return fields.length > 0 ? ` (${fields.join(', ')})` : '';
}

/** Names no neighbour: it may belong to another namespace. */
function explain(shortfall: Shortfall, request: Grant): string {
  const { grant, stream, reachableQuality, reachableLatency, meanLatency } = shortfall;
  const way = stream.direction.toLowerCase();
  if (grant.uid === request.uid && meanLatency !== undefined) {
    const remedy = `if it keeps more, give ${way}.concurrency`;
    return `a ${way} takes ${formatDuration(meanLatency)}, and the program is taken to keep ${stream.concurrency} in flight (${remedy})`;
  }
  if (request.window) return 'the disk would be overloaded during its window, at every start that it allows';
  if (grant.uid !== request.uid) return `it would break an earlier ${grant.terms.type} reservation`;
  if (reachableLatency !== undefined) {
    return `beside the other Interactive streams it could take ${formatDuration(reachableLatency)}, not ${exactDuration(latencyTargetMicroseconds(grant))}`;
  }
  const requests = `${stream.requestsPerPeriod} ${way}s${stream.syncsPerPeriod ? ` and ${stream.syncsPerPeriod} syncs` : ''}`;
  const period = formatDuration(periodMicroseconds(grant));
  if (reachableQuality === undefined) {
    return `its ${requests} can take ${formatDuration(stream.requestsPerPeriod * stream.worstCaseMicroseconds)} of each ${period} in the worst case`;
  }
  const reachable = `${Math.floor(reachableQuality * 1e4) / 100}%`;
  return `only ${reachable} of its ${requests} in each ${period} would be on time, not ${grant.terms.quality}`;
}

/**
 * The grant that `request` would get beside `granted`, without budgets; undefined if it does not fit. Cheaper than
 * `admit` on a refusal, which it does not explain. `now` is in seconds since 1970, and matters only with windows.
 */
export function offer(model: DiskModel, granted: Grant[], request: GrantRequest, now = 0): Grant | undefined {
  const result = attempt(model, granted, request, now);
  if (!result.fits) return undefined;
  const recovered = afterRecovery(model, granted);
  return recovered ? offer(...recovered, result.grant, now) : result.grant;
}

/** Admits `request` beside `granted`, in place of an earlier grant of the same reservation if there is one. */
export function admit(model: DiskModel, granted: Grant[], request: GrantRequest, now = 0): Verdict {
  const result = attempt(model, granted, request, now);
  if (result.refusal) return { admitted: false, ...result.refusal };
  const { grant } = result;
  const budgets = assignBudgets(model, withGrant(granted, grant));
  if (result.fits && !budgets.shortfall) {
    const recovered = afterRecovery(model, granted);
    const later = recovered && admit(...recovered, grant, now);
    return later?.admitted === false ? later : { admitted: true, grants: budgets.grants };
  }

  const others = granted.filter(({ uid }) => uid !== grant.uid);
  const smaller = largestFit(model, granted, grant);
  const why = budgets.shortfall
    ? explain(budgets.shortfall, grant)
    : `its buffers need ${formatBytes(bufferBytes([grant]))} of memory, and ` +
      `${formatBytes(Math.max(0, model.bufferBytes - bufferBytes(others)))} is left`;
  const message =
    `${describeRates(grant)} does not fit on disk ${model.name} (${formatPercent(reservedShare(others))} reserved): ${why}. ` +
    (smaller
      ? `At most ${describeRates(smaller)} would fit${inOwnWords(smaller)}`
      : 'No bandwidth of this class would fit');
  return { admitted: false, reason: budgets.shortfall ? 'InsufficientBandwidth' : 'InsufficientMemory', message };
}

/** Admission merges the busiest moments to be quick. That must never be why a grant is suspended. */
function exactBudgets(model: DiskModel, grants: Grant[]): Budgets {
  const quick = assignBudgets(model, grants);
  return quick.shortfall && grants.some(({ window }) => window) ? assignBudgets(model, grants, Infinity) : quick;
}

/**
 * Works out the budgets again, after a grant has gone or the disk's timing has changed. Where the grants no longer
 * all fit, the lowest qualities are suspended, and among equals the latest admitted. They return once they fit.
 */
export function rebalance(model: DiskModel, granted: Grant[]): Grant[] {
  const except = (suspended: Set<Grant>): Grant[] =>
    granted.map((grant) => {
      const copy: Grant = { ...grant, suspended: true };
      if (!suspended.has(grant)) delete copy.suspended;
      return copy;
    });
  const whole = exactBudgets(model, except(new Set()));
  if (!whole.shortfall) return whole.grants;

  const suspended = new Set(granted.filter(hasFloor));
  let grants = (assignBudgets(model, except(suspended)) as { grants: Grant[] }).grants;
  for (const grant of [...suspended].sort((a, b) => qualityOf(b) - qualityOf(a))) {
    suspended.delete(grant);
    const budgets = assignBudgets(model, except(suspended));
    if (budgets.shortfall) suspended.add(grant);
    else grants = budgets.grants;
  }
  return grants;
}
