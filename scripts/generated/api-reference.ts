import { RESOURCES, openApiSchema } from '../../crds/definitions.ts';
import type { JsonSchema } from '../../crds/definitions.ts';
import { markdownTable } from './markdown.ts';

function typeName(node: JsonSchema): string {
  if (node['x-kubernetes-int-or-string']) return 'quantity';
  return node.type === 'array' ? `list of ${typeName(node.items as JsonSchema)}` : String(node.type);
}

/** Structures that occur more than once are described where they first do. */
function fieldRows(node: JsonSchema, path: string, seen: Map<string, string>): string[][] {
  return Object.entries((node.properties ?? {}) as Record<string, JsonSchema>).flatMap(([name, field]) => {
    const inner = (field.items ?? field) as JsonSchema;
    const shape = Object.keys(inner.properties ?? {}).join();
    const earlier = shape.includes(',') ? seen.get(shape) : undefined;
    if (!earlier) seen.set(shape, path + name);
    const required = node.required?.includes(name) ? ', required' : '';
    const pointer = earlier ? ` Fields as in \`${earlier}\`.` : '';
    const row = [
      `\`${(path + name).replace(/^\w+\./, '')}\``,
      typeName(field) + required,
      `${field.description}${pointer}`,
    ];
    return earlier ? [row] : [row, ...fieldRows(inner, `${path}${name}.`, seen)];
  });
}

export function apiReference(): string {
  const seen = new Map<string, string>();
  const sections = RESOURCES.map((resource) => {
    const { description, properties: { spec, status } = {} } = openApiSchema(resource);
    const rows = fieldRows({ properties: { spec: spec ?? {}, ...(status && { status }) } }, `${resource.kind}.`, seen);
    const scope = resource.namespaced ? 'Namespaced.' : 'Cluster-scoped.';
    return `## ${resource.kind}\n\n${description} ${scope}\n\n${markdownTable(['Field', 'Type', 'Meaning'], rows)}`;
  });
  return ['# API: steadio.dev/v1alpha1\n', 'Generated from `crds/` by `npm run generate`.\n', ...sections].join('\n');
}
