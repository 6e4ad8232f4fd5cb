/** What the operator reads of pods that have no node yet. */
import { z } from 'zod';
import { GROUP } from '../../crds/fields.ts';
import type { Kind, ObjectRef } from '../../lib/kube/kind.ts';

/** The chart's admission policies add it, and the operator removes it. */
export const PLACEMENT_GATE = `${GROUP}/placement`;
/** See holds.ts. */
export const HOLD_ANNOTATION = `${GROUP}/hold`;

// Loose, because a patch writes these lists back whole.
const requirements = z.array(
  z.looseObject({ key: z.string(), operator: z.string(), values: z.array(z.string()).optional() }),
);
const term = z.looseObject({ matchExpressions: requirements.optional(), matchFields: requirements.optional() });
export type NodeTerm = z.infer<typeof term>;

const nodeAffinity = z.object({
  requiredDuringSchedulingIgnoredDuringExecution: z.object({ nodeSelectorTerms: z.array(term) }).optional(),
  preferredDuringSchedulingIgnoredDuringExecution: z
    .array(z.looseObject({ weight: z.number(), preference: term }))
    .optional(),
});
export type NodeAffinity = z.infer<typeof nodeAffinity>;

const optionalText = z.string().optional();

const pod = z.object({
  metadata: z.object({
    name: z.string(),
    namespace: z.string(),
    uid: z.string(),
    resourceVersion: z.string(),
    creationTimestamp: z.string(),
    deletionTimestamp: optionalText,
    annotations: z.object({ [HOLD_ANNOTATION]: optionalText }).optional(),
  }),
  spec: z.object({
    schedulingGates: z.array(z.looseObject({ name: z.string() })).optional(),
    nodeSelector: z.record(z.string(), z.string()).optional(),
    affinity: z.object({ nodeAffinity: nodeAffinity.optional() }).optional(),
    topologySpreadConstraints: z.array(z.object({ whenUnsatisfiable: z.string() })).optional(),
    tolerations: z
      .array(z.object({ key: optionalText, operator: optionalText, value: optionalText, effect: optionalText }))
      .optional(),
    volumes: z
      .array(
        z.object({
          name: z.string(),
          persistentVolumeClaim: z.object({ claimName: z.string() }).optional(),
          ephemeral: z.object({}).optional(),
        }),
      )
      .optional(),
  }),
  status: z
    .object({
      nominatedNodeName: optionalText,
      conditions: z.array(z.object({ type: z.string(), reason: optionalText })).optional(),
    })
    .optional(),
});
export type Pod = z.infer<typeof pod>;
export const pods: Kind<Pod> = { apiVersion: 'v1', kind: 'Pod', plural: 'pods', namespaced: true, schema: pod };

export function isGated({ metadata, spec }: Pod): boolean {
  return !metadata.deletionTimestamp && Boolean(spec.schedulingGates?.some(({ name }) => name === PLACEMENT_GATE));
}

export function claimsOfPod({ metadata, spec }: Pod): ObjectRef[] {
  const names = (spec.volumes ?? []).flatMap(({ name, persistentVolumeClaim, ephemeral }) =>
    ephemeral ? `${metadata.name}-${name}` : (persistentVolumeClaim?.claimName ?? []),
  );
  return [...new Set(names)].map((name) => ({ namespace: metadata.namespace, name }));
}
