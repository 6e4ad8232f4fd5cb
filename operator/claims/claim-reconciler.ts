import { DRIVER_NAME } from '../../crds/fields.ts';
import { streamReservations } from '../../crds/stream-reservation.ts';
import type { StreamReservation } from '../../crds/stream-reservation.ts';
import { isConflict } from '../../lib/kube/api-error.ts';
import { keyOf } from '../../lib/kube/kind.ts';
import type { ObjectRef } from '../../lib/kube/kind.ts';
import { mergePatchBetween } from '../../lib/kube/merge-patch.ts';
import type { ClusterCache } from '../cluster/cache.ts';
import { attributesClasses, claims, storageOf } from '../cluster/core-kinds.ts';
import type { Claim } from '../cluster/core-kinds.ts';
import type { Context, Reconciler } from '../context.ts';
import { ORIGIN_ANNOTATION, SIZE_ANNOTATION, classTermsOf, isOutdated, originOf } from './class-terms.ts';
import { ParameterError } from './parameter-error.ts';
import { dependsOnSize } from './parameters.ts';
import type { Terms } from './parameters.ts';

/** VolumeAttributesClasses are not watched, because Kubernetes before 1.34 does not serve them. */
const RECHECK_MS = 5000;

/** The class from which the claim takes its rates. */
function originFor({ spec }: Claim): string {
  const { storageClassName = '', volumeAttributesClassName: name } = spec;
  return name ? `${attributesClasses.kind}/${name}` : `StorageClass/${storageClassName}`;
}

/** With a part of the UID, so that it meets neither a user's name nor that of an earlier claim's reservation. */
function reservationNameOf({ metadata }: Claim): string {
  return `${metadata.name.slice(0, 240).replace(/[-.]+$/, '')}-${metadata.uid!.slice(0, 5)}`;
}

/** The claim's reservation from its class, and one that a user made. */
export function reservationsOf(
  cache: ClusterCache,
  ref: ObjectRef,
): Partial<Record<'made' | 'own', StreamReservation>> {
  const claim = cache.claims.get(keyOf(ref));
  const all = cache.reservationsByClaim.get(keyOf(ref));
  return {
    made: claim && all.find((each) => originOf(each) && each.metadata.name === reservationNameOf(claim)),
    own: all.find((each) => !originOf(each)),
  };
}

/** Gives each claim the reservation that its VolumeAttributesClass, or else its StorageClass, describes. */
export class ClaimReconciler implements Reconciler {
  constructor(private readonly context: Context) {}

  async reconcile(key: string): Promise<number | void> {
    const { cache, client, events } = this.context;
    const claim = cache.claims.get(key);
    if (!claim || claim.metadata.deletionTimestamp) return;
    const { storageClassName = '', volumeAttributesClassName: name } = claim.spec;
    const storageClass = cache.storageClasses.get(storageClassName);
    if (storageClass?.provisioner !== DRIVER_NAME && !cache.bindingOf(claim.metadata).volume) return;
    const origin = originFor(claim);
    const { made, own } = reservationsOf(cache, claim.metadata);
    if (made ? !isOutdated(made, origin, storageOf(claim)) : own) return;

    const source = name ? await client.get(attributesClasses, { name }) : storageClass;
    // A class that is missing takes no reservation away.
    if (!source) return name ? RECHECK_MS : undefined;
    try {
      const terms = classTermsOf(claim, source.parameters);
      if (terms) await this.#write(claim, made, terms, dependsOnSize(source.parameters));
      else if (made) await client.delete(streamReservations, made.metadata);
    } catch (error) {
      if (isConflict(error)) return RECHECK_MS;
      if (!(error instanceof ParameterError)) throw error;
      events.record(claims, claim, {
        type: 'Warning',
        reason: 'InvalidParameters',
        message: `${origin}: ${error.message}`,
      });
    }
  }

  #write(claim: Claim, made: StreamReservation | undefined, terms: Terms, isSized: boolean): Promise<unknown> {
    const { client } = this.context;
    const { name, namespace, uid } = claim.metadata;
    const annotations = {
      [ORIGIN_ANNOTATION]: originFor(claim),
      ...(isSized && { [SIZE_ANNOTATION]: String(storageOf(claim)) }),
    };
    const spec = { ...terms, claimName: name };
    if (made) {
      const metadata = {
        resourceVersion: made.metadata.resourceVersion,
        annotations: { [SIZE_ANNOTATION]: null, ...annotations },
      };
      return client.patch(streamReservations, made.metadata, { metadata, spec: mergePatchBetween(made.spec, spec) });
    }
    const ownerReferences = [{ apiVersion: claims.apiVersion, kind: claims.kind, name, uid, controller: true }];
    const metadata = { name: reservationNameOf(claim), namespace, annotations, ownerReferences };
    return client.create(streamReservations, { metadata, spec });
  }
}
