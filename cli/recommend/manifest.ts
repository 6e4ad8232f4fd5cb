/** A reservation as a manifest that `kubectl apply` takes, whatever made the one that it replaces. */
import { Document, isMap } from 'yaml';
import type { StreamReservation } from '../../crds/stream-reservation.ts';
import { WAYS } from './sizing.ts';

const LAST_APPLIED = 'kubectl.kubernetes.io/last-applied-configuration';

type Spec = Partial<StreamReservation['spec']>;

function lastApplied({ metadata }: StreamReservation): Spec | undefined {
  try {
    return (JSON.parse(metadata.annotations?.[LAST_APPLIED] ?? '{}') as { spec?: Spec }).spec;
  } catch {
    return undefined;
  }
}

/** `live` is the object in the cluster. kubectl drops a field by itself only if it applied it; any other takes a null. */
export function asManifest({ apiVersion, kind, metadata, spec }: StreamReservation, live?: StreamReservation): string {
  const { name, namespace, labels } = metadata;
  const annotations = Object.entries(metadata.annotations ?? {}).filter(([key]) => key !== LAST_APPLIED);
  const document = new Document({
    apiVersion,
    kind,
    metadata: {
      name,
      namespace,
      labels: labels ?? undefined,
      annotations: annotations.length > 0 ? Object.fromEntries(annotations) : undefined,
    },
    spec,
  });
  for (const way of WAYS) {
    const demand = document.getIn(['spec', way]);
    if (!isMap(demand)) continue;
    demand.flow = true;
    const applied = (live && lastApplied(live)?.[way]) ?? {};
    for (const field of Object.keys(live?.spec[way] ?? {})) {
      if (!demand.has(field) && !(field in applied)) demand.set(field, null);
    }
  }
  // kubectl reads YAML 1.1, in which a name such as "on" needs quotes.
  document.setSchema('1.1');
  return document.toString({ directives: false });
}
