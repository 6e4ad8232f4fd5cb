/** What the cluster would make of a claim, given its classes. */
import { z } from 'zod';
import { MAX_VOLUME_BYTES, newImageBytes } from '../../crds/disk-volume.ts';
import { DRIVER_NAME, objectName } from '../../crds/fields.ts';
import type { VolumeFormat } from '../../crds/fields.ts';
import type { Layout } from '../../crds/layout.ts';
import { bytes, formatBytes } from '../../crds/units.ts';
import { MKFS_OPTIONS } from '../../lib/mkfs-options.ts';
import { classTermsOf } from '../../operator/claims/class-terms.ts';
import { layoutFrom } from '../../operator/claims/layout-parameters.ts';
import type { Terms } from '../../operator/claims/parameters.ts';
import { CLASS_ANNOTATION } from '../../operator/cluster/core-kinds.ts';
import type { Claim as ClusterClaim } from '../../operator/cluster/core-kinds.ts';
import { FS_TYPE_PARAMETER, formatFor } from '../../operator/cluster/formats.ts';
import type { RawObject } from './documents.ts';
import { withParametersOf } from './storage-classes.ts';
import type { VolumeClasses } from './storage-classes.ts';
import { faultIn, validated } from './validation.ts';
import type { ClaimSource } from './workloads.ts';

const SIZE = 'must be bytes, written like 10Gi';
const text = z.string().optional();
const source = z.looseObject({ kind: z.string(), name: z.string() }).optional();
const classed = z.looseObject({
  metadata: z.looseObject({ annotations: z.looseObject({ [CLASS_ANNOTATION]: text }).optional() }).optional(),
  spec: z.looseObject({ storageClassName: text }).optional(),
});
const whole = z.looseObject({
  metadata: z
    .looseObject({ ownerReferences: z.array(z.looseObject({ apiVersion: z.string(), kind: z.string() })).optional() })
    .optional(),
  // Not loose: a misspelt storageClassName would leave the claim without its rates.
  spec: z.object({
    accessModes: z.array(z.enum(['ReadWriteOnce', 'ReadWriteOncePod', 'ReadOnlyMany', 'ReadWriteMany'])).optional(),
    volumeMode: z.enum(['Filesystem', 'Block'], 'must be Filesystem or Block').optional(),
    storageClassName: text,
    volumeAttributesClassName: text,
    volumeName: text,
    selector: z.looseObject({}).optional(),
    dataSource: source,
    dataSourceRef: source,
    resources: z.looseObject({
      requests: z.looseObject({
        storage: z.union([z.string(), z.number()], SIZE).refine((size) => bytes(size) > 0, SIZE),
      }),
    }),
  }),
});

export interface Claim {
  kind: 'PersistentVolumeClaim';
  metadata: { namespace: string; name: string };
  source: ClaimSource;
  className?: string;
  requestedBytes: number;
  format: VolumeFormat;
  layout?: Layout;
  mountOptions: string[];
  mkfsOptions?: string;
  isCopy: boolean;
  /** It names or selects a PersistentVolume, and so takes no new space. */
  hasVolume: boolean;
  /** Why it is not Steadio's to provision. */
  foreign?: string;
  /** Why Steadio would not give it a new volume, after the name of the field. */
  refusal?: string;
  /** Its reservation, unless it has one of its own, with the class that gives it. */
  rates?: { terms: Terms; from: RawObject };
}

export function sizeOfClaim({ requestedBytes, format }: Pick<Claim, 'requestedBytes' | 'format'>): number {
  return newImageBytes(requestedBytes, format);
}

export function classNameOf({ raw, at, template }: ClaimSource, classes: VolumeClasses): string | undefined {
  const { metadata, spec } = validated(raw, classed, template, at);
  return metadata?.annotations?.[CLASS_ANNOTATION] ?? spec?.storageClassName ?? classes.defaultName;
}

export function isWellFormed({ template }: ClaimSource): boolean {
  return whole.safeParse(template).success;
}

function refusalOf({ accessModes = [], dataSource }: ClusterClaim['spec'], requestedBytes: number): string | undefined {
  if (accessModes.includes('ReadWriteMany'))
    return 'spec.accessModes: a volume is local to one node, so it cannot be ReadWriteMany; use ReadWriteOnce';
  if (accessModes.includes('ReadOnlyMany') && !dataSource)
    return 'spec.accessModes: ReadOnlyMany needs a snapshot or a claim as its dataSource; use ReadWriteOnce';
  if (requestedBytes <= MAX_VOLUME_BYTES) return undefined;
  return `spec.resources.requests.storage: a volume has ${formatBytes(MAX_VOLUME_BYTES)} at most`;
}

/** A claim whose StorageClass is not known is taken to have one of Steadio's with no parameters. */
export function resolveClaim(source: ClaimSource, className: string | undefined, classes: VolumeClasses): Claim {
  const { raw, at, template, namespace, name } = source;
  for (const [field, value] of Object.entries({ name, namespace })) {
    const { error } = objectName.safeParse(value);
    if (error) throw faultIn(raw, `${at}metadata.${field}: ${error.issues[0]!.message}`);
  }
  const { metadata, spec } = validated(raw, whole, template, at);
  const { storage } = spec.resources.requests;
  const asInCluster: ClusterClaim = {
    metadata: { name, ownerReferences: metadata?.ownerReferences },
    spec: {
      ...spec,
      selector: spec.selector && {},
      dataSource: spec.dataSource ?? spec.dataSourceRef,
      resources: { requests: { storage: String(storage) } },
    },
  };
  const storageClass = classes.get('StorageClass', className);
  const { driver = DRIVER_NAME, parameters = {}, mountOptions = [] } = storageClass ?? {};
  const format = formatFor(spec.volumeMode, parameters[FS_TYPE_PARAMETER]);
  const hasVolume = Boolean(spec.volumeName || spec.selector);
  const claim: Claim = {
    kind: 'PersistentVolumeClaim',
    metadata: { namespace, name },
    source,
    className,
    requestedBytes: bytes(storage),
    format,
    layout: layoutFrom(parameters),
    mountOptions: format === 'block' ? [] : mountOptions,
    mkfsOptions: parameters[MKFS_OPTIONS],
    isCopy: asInCluster.spec.dataSource !== undefined,
    hasVolume,
    refusal: hasVolume ? undefined : refusalOf(asInCluster.spec, bytes(storage)),
  };
  if (driver !== DRIVER_NAME) return { ...claim, foreign: `its StorageClass ${className} is provisioned by ${driver}` };

  const { volumeAttributesClassName: attributes } = spec;
  const rated = attributes ? classes.get('VolumeAttributesClass', attributes) : storageClass;
  if (attributes && rated?.driver !== DRIVER_NAME)
    throw faultIn(raw, `${at}spec.volumeAttributesClassName: there is no such class ${attributes} of ${DRIVER_NAME}`);
  const terms = rated && withParametersOf(rated, () => classTermsOf(asInCluster, rated.parameters));
  return { ...claim, rates: terms && { terms, from: rated.raw } };
}
