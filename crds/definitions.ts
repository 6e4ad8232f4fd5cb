/** Turns the zod schemas into CustomResourceDefinitions. */
import { createHash } from 'node:crypto';
import { z } from 'zod';
import { diskSets } from './disk-set.ts';
import { diskVolumes } from './disk-volume.ts';
import { disks } from './disk.ts';
import { GROUP, VERSION } from './fields.ts';
import type { Resource } from './fields.ts';
import { qosClasses } from './qos-class.ts';
import { streamReservations } from './stream-reservation.ts';

export const RESOURCES: Resource<unknown>[] = [disks, diskSets, qosClasses, streamReservations, diskVolumes];

export type JsonSchema = z.core.JSONSchema.JSONSchema;

/** Kubernetes takes only "structural" schemas: a type on every node, and no unions but int-or-string. */
function makeStructural(node: JsonSchema): void {
  if (node['x-kubernetes-int-or-string']) {
    delete node.type;
    delete node.anyOf;
  }
  if (node.type === 'integer') node.format = 'int64';
}

export function openApiSchema({ schema }: Resource<unknown>): JsonSchema {
  const { description, properties = {} } = z.toJSONSchema(schema, {
    target: 'openapi-3.0',
    io: 'input',
    override: ({ jsonSchema }) => makeStructural(jsonSchema),
  });
  return {
    description,
    type: 'object',
    required: ['spec'],
    properties: {
      ...properties,
      apiVersion: { type: 'string' },
      kind: { type: 'string' },
      metadata: { type: 'object' },
    },
  };
}

function specOf(resource: Resource<unknown>): object {
  const { kind, plural, shortNames, namespaced, columns, selectableFields } = resource;
  const openAPIV3Schema = openApiSchema(resource);
  const age = { name: 'Age', jsonPath: '.metadata.creationTimestamp', type: 'date' };
  return {
    group: GROUP,
    scope: namespaced ? 'Namespaced' : 'Cluster',
    names: { kind, plural, singular: kind.toLowerCase(), shortNames, categories: ['steadio'] },
    versions: [
      {
        name: VERSION,
        served: true,
        storage: true,
        subresources: openAPIV3Schema.properties?.status ? { status: {} } : {},
        additionalPrinterColumns: [...columns, age].map((column) => ({ type: 'string', ...column })),
        selectableFields: selectableFields?.map((jsonPath) => ({ jsonPath })),
        schema: { openAPIV3Schema },
      },
    ],
  };
}

export interface Definition {
  apiVersion: string;
  kind: string;
  metadata: { name: string; annotations: Record<string, string> };
  spec: object;
}

/** By its digest, the chart tells whether the cluster's copy needs an update. */
export function customResourceDefinition(resource: Resource<unknown>): Definition {
  const spec = specOf(resource);
  const digest = `sha256:${createHash('sha256').update(JSON.stringify(spec)).digest('hex').slice(0, 16)}`;
  return {
    apiVersion: 'apiextensions.k8s.io/v1',
    kind: 'CustomResourceDefinition',
    metadata: { name: `${resource.plural}.${GROUP}`, annotations: { [`${GROUP}/digest`]: digest } },
    spec,
  };
}
