/** The CSI calls' side of reservations that come from a class. The leader makes those; a call only waits for it. */
import { setTimeout as delay } from 'node:timers/promises';
import { RpcError } from '../../lib/csi/rpc-error.ts';
import { conditionOf } from '../../lib/kube/conditions.ts';
import { keyOf } from '../../lib/kube/kind.ts';
import type { ObjectRef } from '../../lib/kube/kind.ts';
import { sameJson } from '../../lib/kube/merge-patch.ts';
import { isWaiting } from '../admission/refusal.ts';
import { reservationsOf } from '../claims/claim-reconciler.ts';
import type { Terms } from '../claims/parameters.ts';
import type { ClusterCache } from '../cluster/cache.ts';

const POLL_MS = 50;
const TIMEOUT_MS = 20_000;

/** Resolves to false if it takes too long. */
async function waitFor(signal: AbortSignal, isThere: () => boolean): Promise<boolean> {
  const deadline = performance.now() + TIMEOUT_MS;
  while (!isThere()) {
    if (performance.now() > deadline) return false;
    await delay(POLL_MS, undefined, { signal });
  }
  return true;
}

/** A volume must not be placed before its reservation can be counted. */
export async function awaitReservation(cache: ClusterCache, claim: ObjectRef, signal: AbortSignal): Promise<void> {
  if (await waitFor(signal, () => Object.values(reservationsOf(cache, claim)).some(Boolean))) return;
  throw new RpcError('UNAVAILABLE', `the operator has not made the reservation of claim ${keyOf(claim)} yet`);
}

/**
 * Resolves once the claim has a grant on these terms. It fails with a code that the resizer takes as final: after
 * RESOURCE_EXHAUSTED or UNAVAILABLE, that would keep asking for these terms though the claim had chosen others.
 */
export async function awaitAdmission(
  cache: ClusterCache,
  claim: ObjectRef,
  terms: Terms,
  signal: AbortSignal,
): Promise<void> {
  const refusal = (message: string): RpcError => new RpcError('FAILED_PRECONDITION', message);
  const isAdmitted = (): boolean => {
    const { made, own } = reservationsOf(cache, claim);
    if (own && !made)
      throw refusal(`the claim has a StreamReservation of its own; change or delete ${own.metadata.name}`);
    const verdict = conditionOf(made, 'Admitted');
    if (!made || !sameJson(made.spec, { ...terms, claimName: claim.name })) return false;
    if (!verdict || verdict.observedGeneration !== made.metadata.generation || isWaiting(verdict)) return false;
    if (verdict.status === 'True') return true;
    throw refusal(verdict.message);
  };
  if (!(await waitFor(signal, isAdmitted))) throw refusal(`claim ${keyOf(claim)} has no grant on these terms yet`);
}
