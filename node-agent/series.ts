/** What the parts of the agent define their metrics with. */
import type { VolumeRecord } from './state/node-state.ts';

export type Labels = Record<string, string>;
export type Series = [Labels, number];
export type Define = (name: string, help: string, labelNames: string[], read: () => Series[]) => void;

export const VOLUME_LABELS = ['disk', 'volume', 'namespace', 'claim'];

export function labelsOf({ disk, name, claim }: VolumeRecord): Labels {
  return { disk, volume: name, namespace: claim?.namespace ?? '', claim: claim?.name ?? '' };
}
