/** The claims that Kubernetes would have: those that are written out, and those that its controllers make for pods. */
import { z } from 'zod';
import { isMapping } from './documents.ts';
import type { RawObject } from './documents.ts';
import { faultIn, nameOf, validated } from './validation.ts';

/** A replica count is a few bytes, however many claims it stands for. */
export const MAX_MADE_CLAIMS = 20_000;

/** Keeps the replicas' lists short. All that they share are in one list of their own. */
const MAX_SHARED_PER_REPLICA = 8;

export interface ClaimSource {
  /** The claim, or the workload that has its template. */
  raw: RawObject;
  /** Where in that the template is, up to a final dot. */
  at: string;
  template: unknown;
  namespace: string;
  name: string;
}

/** Its claims must all be on one node. */
export interface PodClaims {
  namespace: string;
  claimNames: string[];
  nodeName?: string;
}

/** Where each kind has its pod's spec, by API group. */
const POD_SPECS: Record<string, string | undefined> = {
  '/Pod': 'spec',
  '/ReplicationController': 'spec.template.spec',
  'apps/Deployment': 'spec.template.spec',
  'apps/ReplicaSet': 'spec.template.spec',
  'apps/StatefulSet': 'spec.template.spec',
  'apps/DaemonSet': 'spec.template.spec',
  'batch/Job': 'spec.template.spec',
  'batch/CronJob': 'spec.jobTemplate.spec.template.spec',
};

const count = z.int().min(0).optional();
const counts = z.looseObject({
  replicas: count,
  parallelism: count,
  completions: count,
  suspend: z.boolean().optional(),
  ordinals: z.looseObject({ start: count }).optional(),
  volumeClaimTemplates: z.array(z.looseObject({ metadata: z.looseObject({ name: z.string() }) })).default([]),
});
const podSpec = z.looseObject({
  volumes: z
    .array(
      z.looseObject({
        name: z.string(),
        persistentVolumeClaim: z.looseObject({ claimName: z.string() }).optional(),
        ephemeral: z.looseObject({ volumeClaimTemplate: z.looseObject({}) }).optional(),
      }),
    )
    .default([]),
});
const owners = z.array(z.object({ kind: z.string(), name: z.string(), controller: z.boolean().optional() }));

function valueAt({ value }: RawObject, path: string): unknown {
  return path.split('.').reduce<unknown>((inner, key) => (isMapping(inner) ? inner[key] : undefined), value);
}

function podSpecPathOf({ apiVersion, kind }: RawObject): string | undefined {
  return POD_SPECS[`${apiVersion.includes('/') ? apiVersion.split('/')[0] : ''}/${kind}`];
}

function isClaim({ apiVersion, kind }: RawObject): boolean {
  return apiVersion === 'v1' && kind === 'PersistentVolumeClaim';
}

export class ClaimSources {
  /** By namespace and name, in the order of the manifests. */
  readonly claims = new Map<string, ClaimSource>();
  readonly pods: PodClaims[] = [];
  #left = MAX_MADE_CLAIMS;

  constructor(
    objects: RawObject[],
    private readonly defaultNamespace: string,
    /** Those that have a Disk. */
    private readonly nodeNames: string[],
  ) {
    // The same object twice is applied twice, and the later one stays.
    const byKey = new Map<string, RawObject>();
    for (const raw of objects) if (isClaim(raw) || podSpecPathOf(raw)) byKey.set(this.#keyOf(raw), raw);
    const controllerOf = (raw: RawObject): RawObject | undefined => {
      const owner = owners.safeParse(valueAt(raw, 'metadata.ownerReferences') ?? []).data?.find((it) => it.controller);
      return owner && byKey.get(this.#keyOf(raw, owner.kind, owner.name));
    };
    // An export from a cluster has a workload, its pods and their ephemeral claims. The workload stands for all three.
    for (const raw of byKey.values()) {
      const controller = controllerOf(raw);
      if (!isClaim(raw) && !controller) this.#addWorkload(raw);
      if (!isClaim(raw) || (controller?.kind === 'Pod' && controllerOf(controller))) continue;
      const [namespace, name] = [this.#namespaceOf(raw), nameOf(raw)];
      this.claims.set(`${namespace}/${name}`, { raw, at: '', template: raw.value, namespace, name });
    }
  }

  #namespaceOf(raw: RawObject): string {
    const namespace = valueAt(raw, 'metadata.namespace') || this.defaultNamespace;
    if (typeof namespace !== 'string') throw faultIn(raw, 'metadata.namespace: must be a string');
    return namespace;
  }

  #keyOf(raw: RawObject, kind = raw.kind, name = nameOf(raw)): string {
    return `${kind}/${this.#namespaceOf(raw)}/${name}`;
  }

  /** Only a StatefulSet's and a bare pod's have these names in a cluster. The others end in random letters there. */
  *#podsOf(raw: RawObject, spec: z.infer<typeof counts>): Generator<{ name: string; nodeName?: string }, void, void> {
    const name = nameOf(raw).replace(/-$/, '');
    if (raw.kind === 'Pod') return yield { name };
    if (raw.kind === 'DaemonSet')
      return yield* this.nodeNames.map((nodeName) => ({ name: `${name}-${nodeName}`, nodeName }));
    const { parallelism = 1, completions = Infinity, replicas = Math.min(parallelism, completions) } = spec;
    const first = spec.ordinals?.start ?? 0;
    for (let index = 0; index < (spec.suspend ? 0 : replicas); index++) yield { name: `${name}-${first + index}` };
  }

  #addWorkload(raw: RawObject): void {
    const at = podSpecPathOf(raw)!;
    const countsAt = at.replace(/\.template\.spec$/, '');
    const spec = validated(raw, counts, valueAt(raw, countsAt) ?? {}, `${countsAt}.`);
    const { volumes } = validated(raw, podSpec, valueAt(raw, at) ?? {}, `${at}.`);
    // A claim template takes the place of the pod's volume of that name.
    const replaced = new Set(spec.volumeClaimTemplates.map(({ metadata }) => metadata.name));
    const shared = volumes.flatMap((each) => (!replaced.has(each.name) && each.persistentVolumeClaim?.claimName) || []);
    const templates = [
      ...spec.volumeClaimTemplates.map((template, index) => ({
        template,
        at: `spec.volumeClaimTemplates[${index}].`,
        nameFor: (pod: string) => `${template.metadata.name}-${pod}`,
      })),
      ...volumes.flatMap(({ name, ephemeral }, index) =>
        ephemeral && !replaced.has(name)
          ? {
              template: ephemeral.volumeClaimTemplate,
              at: `${at}.volumes[${index}].ephemeral.volumeClaimTemplate.`,
              nameFor: (pod: string) => `${pod}-${name}`,
            }
          : [],
      ),
    ];
    const namespace = this.#namespaceOf(raw);
    if (shared.length > 1) this.pods.push({ namespace, claimNames: shared });
    if (templates.length === 0) return;
    for (const pod of this.#podsOf(raw, spec)) {
      if ((this.#left -= templates.length) < 0)
        throw faultIn(raw, `${countsAt}: with its pods, the workloads make more than ${MAX_MADE_CLAIMS} claims`);
      const made = templates.map(({ nameFor, ...source }) => ({ ...source, raw, namespace, name: nameFor(pod.name) }));
      // A controller uses a claim that exists.
      for (const each of made)
        if (!this.claims.has(`${namespace}/${each.name}`)) this.claims.set(`${namespace}/${each.name}`, each);
      const claimNames = [...made.map(({ name }) => name), ...shared.slice(0, MAX_SHARED_PER_REPLICA)];
      this.pods.push({ namespace, claimNames, nodeName: pod.nodeName });
    }
  }
}
