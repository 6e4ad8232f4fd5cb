/** The room that is kept for a pod with no node yet. It is written on the pod, so that every replica counts it. */
import { z } from 'zod';
import { readAnnotation } from './annotations.ts';
import { HOLD_ANNOTATION, isGated } from './pods.ts';
import type { Pod } from './pods.ts';

/** Long enough for the scheduler and the provisioner. A pod that takes longer is checked again when it comes. */
export const HOLD_MS = 30_000;

const hold = z.object({
  version: z.literal(1),
  /** The Disks of each new claim, with commas between, by the claim's name. */
  disks: z.record(z.string(), z.string()).optional(),
  untilMs: z.number().optional(),
  /** For a gated pod: the Disks in whose queues it stands. */
  queuedAt: z.string().optional(),
});
export type Hold = Omit<z.infer<typeof hold>, 'version'>;

/** For a merge patch of the pod's metadata. */
export function holdAnnotations(value: Hold | undefined): object {
  return { [HOLD_ANNOTATION]: value ? JSON.stringify({ version: 1, ...value }) : null };
}

/** A hold that would last much longer than the operator gives is not the operator's. */
export function heldDisksOf(pod: Pod, nowMs: number): Map<string, string[]> {
  const { disks = {}, untilMs = 0 } = readAnnotation(pod, HOLD_ANNOTATION, hold) ?? {};
  const isInForce = !pod.metadata.deletionTimestamp && untilMs > nowMs && untilMs < nowMs + 2 * HOLD_MS;
  return new Map(isInForce ? Object.entries(disks).map(([claim, names]) => [claim, names.split(',')]) : []);
}

export function queueOf(pod: Pod): string | undefined {
  return isGated(pod) ? readAnnotation(pod, HOLD_ANNOTATION, hold)?.queuedAt : undefined;
}

/** Every Disk that its hold names, whether or not that is still in force. */
export function disksNamedBy(pod: Pod): string[] {
  const { disks = {}, queuedAt } = readAnnotation(pod, HOLD_ANNOTATION, hold) ?? {};
  return [...Object.values(disks).flatMap((names) => names.split(',')), ...(queuedAt?.split(',') ?? [])];
}
