/** Writes the files that derive from the code and from values.yaml. With --check, fails where one has drifted. */
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { stringify } from 'yaml';
import { RESOURCES, customResourceDefinition } from '../crds/definitions.ts';
import { apiReference } from './generated/api-reference.ts';
import { commandReference } from './generated/command-reference.ts';
import { dashboard } from './generated/dashboard.ts';
import { metricReference } from './generated/metric-reference.ts';
import { valuesReference, valuesSchema } from './generated/values.ts';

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

for (const [path, text] of files) {
  const url = new URL(`../${path}`, import.meta.url);
  if (!process.argv.includes('--check')) {
    writeFileSync(url, text);
  } else if (!existsSync(url) || readFileSync(url, 'utf8') !== text) {
    console.error(`${path} is out of date: run npm run generate`);
    process.exitCode = 1;
  }
}
