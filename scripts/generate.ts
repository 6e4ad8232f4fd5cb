/** Writes the files that derive from the code, the protos and from values.yaml. With --check, fails where one has drifted. */
import { existsSync, mkdirSync, readFileSync, readdirSync, rmSync, writeFileSync } from 'node:fs';
import { dirname } from 'node:path';
import { stringify } from 'yaml';
import { RESOURCES, customResourceDefinition } from '../crds/definitions.ts';
import { packageFile } from '../lib/package.ts';
import { apiReference } from './generated/api-reference.ts';
import { commandReference } from './generated/command-reference.ts';
import { csiTypes } from './generated/csi-types.ts';
import { dashboard } from './generated/dashboard.ts';
import { metricReference } from './generated/metric-reference.ts';
import { valuesReference, valuesSchema } from './generated/values.ts';

const CSI_TYPES = 'lib/csi/generated';

const asJson = (value: object): string => `${JSON.stringify(value, null, 2)}\n`;

const files = new Map([
  ['docs/reference/api.md', apiReference()],
  ['docs/reference/commands.md', commandReference()],
  ['docs/reference/metrics.md', metricReference()],
  ['docs/reference/values.md', valuesReference()],
  ['charts/steadio/values.schema.json', asJson(valuesSchema())],
  ['charts/steadio/files/dashboard.json', asJson(dashboard())],
]);
for (const resource of RESOURCES) {
  const yaml = stringify(customResourceDefinition(resource), { lineWidth: 0, aliasDuplicateObjects: false });
  files.set(`charts/steadio/crds/${resource.plural}.yaml`, `# Generated from crds/ by npm run generate.\n${yaml}`);
}
for (const [name, text] of csiTypes()) files.set(`${CSI_TYPES}/${name}`, text);

const leftOver = readdirSync(packageFile(CSI_TYPES), { recursive: true, encoding: 'utf8' })
  .map((name) => `${CSI_TYPES}/${name}`)
  .filter((path) => path.endsWith('.ts') && !files.has(path));

if (process.argv.includes('--check')) {
  const differs = (path: string) =>
    !existsSync(packageFile(path)) || readFileSync(packageFile(path), 'utf8') !== files.get(path);
  for (const path of [...files.keys(), ...leftOver].filter(differs)) {
    console.error(`${path} is out of date: run npm run generate`);
    process.exitCode = 1;
  }
} else {
  for (const path of leftOver) rmSync(packageFile(path));
  for (const [path, text] of files) {
    mkdirSync(dirname(packageFile(path)), { recursive: true });
    writeFileSync(packageFile(path), text);
  }
}
