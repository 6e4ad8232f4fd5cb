/** The chart's values: their schema, and their reference, whose words are the comments of values.yaml. */
import { readFileSync } from 'node:fs';
import { isMap, parseDocument } from 'yaml';
import type { Scalar, YAMLMap } from 'yaml';
import { z } from 'zod';
import { diskSets } from '../../crds/disk-set.ts';
import { diskSettings, disks } from '../../crds/disk.ts';
import { objectName } from '../../crds/fields.ts';
import { qosClasses } from '../../crds/qos-class.ts';
import { markdownTable } from './markdown.ts';

const specOf = ({ schema }: { schema: unknown }): z.ZodObject => (schema as z.ZodObject).shape.spec as z.ZodObject;

const anyObject = z.record(z.string(), z.unknown());
// --set makes a number or a boolean of whatever looks like one.
const labels = z.record(z.string(), z.union([z.string(), z.number(), z.boolean()]));
const absolutePath = z.string().regex(/^\/./);
const image = z.string().min(1);
const resources = z.object({ requests: anyObject, limits: anyObject, claims: z.array(anyObject) }).partial();
const workload = {
  resources,
  priorityClassName: z.string(),
  nodeSelector: z.record(z.string(), z.string()),
  tolerations: z.array(anyObject),
};
const section = (shape: z.ZodRawShape): z.ZodObject => z.object(shape).partial();
const extra = { enabled: z.boolean(), labels };

const values = section({
  image: section({
    repository: image,
    tag: z.union([z.string(), z.int()]),
    pullPolicy: z.enum(['Always', 'IfNotPresent', 'Never']),
  }),
  imagePullSecrets: z.array(z.object({ name: objectName })),
  disks: z.array(
    z.object({
      ...specOf(disks).shape,
      name: objectName,
      labels: labels.optional(),
      directory: absolutePath,
      profile: anyObject.optional(),
    }),
  ),
  diskSets: z.array(
    z.object({
      ...specOf(diskSets).shape,
      name: objectName,
      template: z
        .object({ labels: z.record(z.string(), z.string()), ...diskSettings, profile: anyObject })
        .partial()
        .optional(),
    }),
  ),
  kubeletDirectory: absolutePath,
  stateDirectory: absolutePath,
  mountDirectory: absolutePath,
  seLinuxMount: z.boolean(),
  logLevel: z.enum(['trace', 'debug', 'info', 'warn', 'error']),
  crds: section({ update: z.boolean() }),
  storageClass: section({
    create: z.boolean(),
    name: objectName,
    fsType: z.enum(['ext4', 'xfs', 'streams']),
    mountOptions: z.array(z.string()),
    reclaimPolicy: z.enum(['Delete', 'Retain']),
    isDefault: z.boolean(),
  }),
  placement: section({ gatePods: z.boolean(), keepNodes: z.boolean() }),
  qosClasses: z.record(z.string(), specOf(qosClasses).nullable()),
  operator: section({ replicas: z.int().min(0).max(10), ...workload }),
  provisioner: section({ image, resources }),
  resizer: section({ image, resources }),
  snapshotter: section({ enabled: z.literal(['auto', true, false]), image, resources }),
  agent: section(workload),
  keeper: section({ image: z.string(), resources }),
  monitoring: section({
    allowedNetworks: z.array(z.union([z.cidrv4(), z.cidrv6()])),
    podMonitor: section({ ...extra, interval: z.string().regex(/^([0-9]+(ms|s|m|h))+$/) }),
    rules: section(extra),
    dashboard: section(extra),
  }),
  // Helm adds these where the chart is a dependency of another.
  global: anyObject,
  enabled: z.boolean(),
});

export function valuesSchema(): object {
  return z.toJSONSchema(values, {
    target: 'draft-7',
    io: 'input',
    override({ jsonSchema }) {
      // A misspelt value would otherwise be ignored in silence.
      if (jsonSchema.properties) jsonSchema.additionalProperties = false;
      for (const key of Object.keys(jsonSchema))
        if (key.startsWith('x-') || key === 'description') delete jsonSchema[key];
    },
  });
}

/** A key with a comment is one value. Any other is a group of them. */
function rowsOf(map: YAMLMap, path: string, firstComment?: string | null): string[][] {
  return map.items.flatMap(({ key, value }, index) => {
    const name = path + String((key as Scalar).value);
    const comment = (key as Scalar).commentBefore ?? (index === 0 ? firstComment : undefined);
    if (!comment && isMap(value)) return rowsOf(value, `${name}.`, value.commentBefore);
    if (!comment) throw new Error(`values.yaml: ${name} needs a comment`);
    const text = JSON.stringify(value);
    return [
      [`\`${name}\``, text.length > 100 ? 'See values.yaml' : `\`${text}\``, comment.trim().replace(/\s*\n\s*/g, ' ')],
    ];
  });
}

export function valuesReference(): string {
  const document = parseDocument(readFileSync(new URL('../../charts/steadio/values.yaml', import.meta.url), 'utf8'));
  return [
    '# Chart values\n',
    'Generated from [values.yaml](../../charts/steadio/values.yaml) by `npm run generate`.\n',
    markdownTable(['Value', 'Default', 'Meaning'], rowsOf(document.contents as YAMLMap, '')),
  ].join('\n');
}
