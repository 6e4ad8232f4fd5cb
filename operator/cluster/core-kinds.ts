/** Kubernetes' own kinds. The schemas keep only what the operator reads, which keeps its caches small. */
import { z } from 'zod';
import { DRIVER_NAME, GROUP } from '../../crds/fields.ts';
import { bytes } from '../../crds/units.ts';
import type { Kind } from '../../lib/kube/kind.ts';

const metadata = z.object({
  name: z.string(),
  namespace: z.string().optional(),
  uid: z.string().optional(),
  resourceVersion: z.string().optional(),
});

/** By this the scheduler tells the provisioner where a claim's volume is wanted. */
export const SELECTED_NODE_ANNOTATION = 'volume.kubernetes.io/selected-node';
/** See placement/trials.ts. */
export const TRIAL_ANNOTATION = `${GROUP}/trial`;
export const CLASS_ANNOTATION = 'volume.beta.kubernetes.io/storage-class';

const claim = z
  .object({
    metadata: metadata.extend({
      deletionTimestamp: z.string().optional(),
      annotations: z
        .object({
          [CLASS_ANNOTATION]: z.string(),
          [SELECTED_NODE_ANNOTATION]: z.string(),
          [TRIAL_ANNOTATION]: z.string(),
        })
        .partial()
        .optional(),
      ownerReferences: z.array(z.object({ apiVersion: z.string(), kind: z.string() })).optional(),
    }),
    spec: z.object({
      accessModes: z.array(z.string()).optional(),
      volumeName: z.string().optional(),
      volumeMode: z.string().optional(),
      storageClassName: z.string().optional(),
      volumeAttributesClassName: z.string().optional(),
      dataSource: z.object({ kind: z.string(), name: z.string() }).optional(),
      selector: z.object({}).optional(),
      resources: z.object({ requests: z.object({ storage: z.string().optional() }).optional() }).optional(),
    }),
  })
  // Kubernetes still honours the annotation, and before the field.
  .overwrite((read) => {
    const storageClassName = read.metadata.annotations?.[CLASS_ANNOTATION];
    return storageClassName === undefined ? read : { ...read, spec: { ...read.spec, storageClassName } };
  });
export type Claim = z.infer<typeof claim>;
export const claims: Kind<Claim> = {
  apiVersion: 'v1',
  kind: 'PersistentVolumeClaim',
  plural: 'persistentvolumeclaims',
  namespaced: true,
  schema: claim,
};

/** In bytes. */
export function storageOf({ spec }: Pick<Claim, 'spec'>): number {
  return bytes(spec.resources?.requests?.storage ?? '0') || Number.MAX_SAFE_INTEGER;
}

const persistentVolume = z.object({
  metadata,
  spec: z.object({
    csi: z.object({ driver: z.string(), volumeHandle: z.string(), fsType: z.string().optional() }).optional(),
    claimRef: z.object({ namespace: z.string().optional(), name: z.string(), uid: z.string().optional() }).optional(),
  }),
});
export type PersistentVolume = z.infer<typeof persistentVolume>;
export const persistentVolumes: Kind<PersistentVolume> = {
  apiVersion: 'v1',
  kind: 'PersistentVolume',
  plural: 'persistentvolumes',
  namespaced: false,
  schema: persistentVolume,
};

/** The name of the DiskVolume behind a PV; undefined for another driver's. */
export function handleOf(volume: PersistentVolume | undefined): string | undefined {
  return volume?.spec.csi?.driver === DRIVER_NAME ? volume.spec.csi.volumeHandle : undefined;
}

const parameters = z.record(z.string(), z.string()).optional();

const storageClass = z.object({ metadata, provisioner: z.string(), parameters });
export type StorageClass = z.infer<typeof storageClass>;
export const storageClasses: Kind<StorageClass> = {
  apiVersion: 'storage.k8s.io/v1',
  kind: 'StorageClass',
  plural: 'storageclasses',
  namespaced: false,
  schema: storageClass,
};

const attributesClass = z.object({ metadata, parameters });
export const attributesClasses: Kind<z.infer<typeof attributesClass>> = {
  apiVersion: 'storage.k8s.io/v1',
  kind: 'VolumeAttributesClass',
  plural: 'volumeattributesclasses',
  namespaced: false,
  schema: attributesClass,
};

const taint = z.object({ key: z.string(), value: z.string().optional(), effect: z.string() });
export type Taint = z.infer<typeof taint>;

/** With "true", these keep the cluster autoscaler and Karpenter from removing a node. */
export const AUTOSCALER_ANNOTATIONS = [
  'cluster-autoscaler.kubernetes.io/scale-down-disabled',
  'karpenter.sh/do-not-disrupt',
];
/** Lists those of them that the operator has added. */
export const KEPT_ANNOTATION = `${GROUP}/kept-by`;

const node = z.object({
  metadata: metadata.extend({
    labels: z.record(z.string(), z.string()).optional(),
    annotations: z
      .object(
        Object.fromEntries([KEPT_ANNOTATION, ...AUTOSCALER_ANNOTATIONS].map((key) => [key, z.string().optional()])),
      )
      .optional(),
  }),
  spec: z.object({ unschedulable: z.boolean().optional(), taints: z.array(taint).optional() }).optional(),
  status: z.object({ conditions: z.array(z.object({ type: z.string(), status: z.string() })).optional() }).optional(),
});
export type Node = z.infer<typeof node>;
export const nodes: Kind<Node> = { apiVersion: 'v1', kind: 'Node', plural: 'nodes', namespaced: false, schema: node };

export type NodeHealth = 'Ready' | 'NotReady' | 'Gone';

export function healthOf(node: Node | undefined): NodeHealth {
  if (!node) return 'Gone';
  return node.status?.conditions?.some(({ type, status }) => type === 'Ready' && status !== 'True')
    ? 'NotReady'
    : 'Ready';
}
