/** Writes the files that derive from the zod schemas. With --check, fails where one has drifted. */
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { stringify } from 'yaml';
import { RESOURCES, customResourceDefinition, openApiSchema } from '../crds/definitions.ts';
import type { JsonSchema } from '../crds/definitions.ts';

function typeName(node: JsonSchema): string {
  if (node['x-kubernetes-int-or-string']) return 'quantity';
  return node.type === 'array' ? `list of ${typeName(node.items as JsonSchema)}` : String(node.type);
}

/** Structures that occur more than once are described where they first do. */
function fieldRows(node: JsonSchema, path: string, seen: Map<string, string>): string[] {
  return Object.entries((node.properties ?? {}) as Record<string, JsonSchema>).flatMap(([name, field]) => {
    const inner = (field.items ?? field) as JsonSchema;
    const shape = Object.keys(inner.properties ?? {}).join();
    const earlier = shape.includes(',') ? seen.get(shape) : undefined;
    if (!earlier) seen.set(shape, path + name);
    const required = node.required?.includes(name) ? ', required' : '';
    const pointer = earlier ? ` Fields as in \`${earlier}\`.` : '';
    const row = `| \`${(path + name).replace(/^\w+\./, '')}\` | ${typeName(field)}${required} | ${field.description}${pointer} |`;
    return earlier ? [row] : [row, ...fieldRows(inner, `${path}${name}.`, seen)];
  });
}

function apiReference(): string {
  const seen = new Map<string, string>();
  const sections = RESOURCES.map((resource) => {
    const { description, properties: { spec, status } = {} } = openApiSchema(resource);
    const rows = fieldRows({ properties: { spec: spec ?? {}, ...(status && { status }) } }, `${resource.kind}.`, seen);
    const scope = resource.namespaced ? 'Namespaced.' : 'Cluster-scoped.';
    return `## ${resource.kind}\n\n${description} ${scope}\n\n| Field | Type | Meaning |\n|---|---|---|\n${rows.join('\n')}\n`;
  });
  return ['# API: steadio.dev/v1alpha1\n', 'Generated from `crds/` by `npm run generate`.\n', ...sections].join('\n');
}

const files = new Map([['docs/api.md', apiReference()]]);
for (const resource of RESOURCES) {
  const yaml = stringify(customResourceDefinition(resource), { lineWidth: 0, aliasDuplicateObjects: false });
  files.set(`charts/steadio/crds/${resource.plural}.yaml`, `# Generated from crds/ by npm run generate.\n${yaml}`);
}

for (const [path, text] of files) {
  const url = new URL(`../${path}`, import.meta.url);
  if (!process.argv.includes('--check')) {
    writeFileSync(url, text);
  } else if (!existsSync(url) || readFileSync(url, 'utf8') !== text) {
    console.error(`${path} is out of date: run npm run generate`);
    process.exitCode = 1;
  }
}
