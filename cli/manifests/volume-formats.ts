import { z } from 'zod';
import type { VolumeFormat } from '../../crds/fields.ts';
import type { StreamReservation } from '../../crds/stream-reservation.ts';
import { formatOfClaim } from '../../operator/cluster/formats.ts';
import type { RawObject } from './documents.ts';

const metadata = z.object({ name: z.string(), namespace: z.string().optional() });
const claimSpec = z.object({ volumeMode: z.string().optional(), storageClassName: z.string().optional() });
const storageClass = z.object({
  kind: z.literal('StorageClass'),
  metadata,
  parameters: z.record(z.string(), z.string()).optional(),
});
const noted = z.discriminatedUnion('kind', [
  z.object({ kind: z.literal('PersistentVolumeClaim'), metadata, spec: claimSpec }),
  storageClass,
]);

/** What the manifests' claims and StorageClasses say of formats. Their mistakes are Kubernetes' to find. */
export class VolumeFormats {
  readonly #claims = new Map<string, z.infer<typeof claimSpec>>();
  readonly #classes = new Map<string, z.infer<typeof storageClass>>();

  note({ value }: RawObject, defaultNamespace = 'default'): void {
    const { data } = noted.safeParse(value);
    if (!data) return;
    const { namespace = defaultNamespace, name } = data.metadata;
    if (data.kind === 'StorageClass') this.#classes.set(name, data);
    else this.#claims.set(`${namespace}/${name}`, data.spec);
  }

  claimOf({ metadata: { namespace = 'default' }, spec }: StreamReservation): z.infer<typeof claimSpec> | undefined {
    return this.#claims.get(`${namespace}/${spec.claimName}`);
  }

  classNamed(name: string): z.infer<typeof storageClass> | undefined {
    return this.#classes.get(name);
  }

  /** Undefined if its claim is not among the manifests. */
  of(reservation: StreamReservation): VolumeFormat | undefined {
    const claim = this.claimOf(reservation);
    return formatOfClaim(claim, undefined, this.classNamed(claim?.storageClassName ?? ''));
  }
}
