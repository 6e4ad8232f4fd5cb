/** Brings the cluster's CustomResourceDefinitions up to this release, which Helm does only on a first install. */
import { z } from 'zod';
import { RESOURCES, customResourceDefinition } from '../crds/definitions.ts';
import type { KubeClient } from '../lib/kube/client.ts';
import type { Kind } from '../lib/kube/kind.ts';

const schema = z.looseObject({
  metadata: z.looseObject({ name: z.string(), annotations: z.record(z.string(), z.string()).optional() }),
});
const definitions: Kind<z.infer<typeof schema>> = {
  apiVersion: 'apiextensions.k8s.io/v1',
  kind: 'CustomResourceDefinition',
  plural: 'customresourcedefinitions',
  namespaced: false,
  schema,
};

/** Resolves to their names. */
export async function applyDefinitions(client: KubeClient): Promise<string[]> {
  const all = RESOURCES.map(customResourceDefinition);
  // As Helm 4 applies them at each install. Under another name, a later install of other CRDs would conflict with this.
  for (const wanted of all) await client.apply(definitions, { ...wanted }, 'helm');
  return all.map(({ metadata }) => metadata.name);
}
