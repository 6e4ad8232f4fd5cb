import { hostname } from 'node:os';
import { diskSets } from '../../crds/disk-set.ts';
import type { DiskSet } from '../../crds/disk-set.ts';
import { API_VERSION } from '../../crds/fields.ts';
import { formatBytes } from '../../crds/units.ts';
import { examineSelected } from '../../node-agent/devices/examination.ts';
import type { Verdict } from '../../node-agent/devices/examination.ts';
import { listDevices } from '../../node-agent/devices/inventory.ts';
import { InputError, printable } from '../input-error.ts';
import { parseObjects } from '../manifests/documents.ts';
import { validated } from '../manifests/validation.ts';
import { readSources } from '../manifests/sources.ts';
import { formatTable } from '../table.ts';

interface Flags {
  filename?: string[];
  hostRoot: string;
  nodeName?: string;
}

/** In the order in which an agent takes them. */
async function readDiskSets(paths: string[]): Promise<DiskSet[]> {
  const sets = (await readSources(paths))
    .flatMap(parseObjects)
    .filter(({ kind }) => kind === diskSets.kind)
    .map((raw) => validated(raw, diskSets.schema))
    .sort((a, b) => (a.metadata.name < b.metadata.name ? -1 : 1));
  if (sets.some(({ spec }) => spec.devices)) return sets;
  throw new InputError(`${paths.join(', ')}: no DiskSet (${API_VERSION}) with devices is among the manifests`);
}

function describe(setName: string, verdict: Verdict): string {
  if (verdict.state === 'passedOver') return `left alone: it ${verdict.why}`;
  return verdict.state === 'blank' ? `WOULD BE FORMATTED by ${setName}` : `already formatted by ${setName}`;
}

export async function discover({ filename, hostRoot, nodeName }: Flags): Promise<number> {
  const verdicts = new Map<string, string>();
  const taken = new Set<string>();
  for (const { metadata, spec } of filename ? await readDiskSets(filename) : []) {
    if (!spec.devices) continue;
    const maker = { setName: metadata.name, nodeName: nodeName ?? process.env.NODE_NAME ?? hostname() };
    for await (const verdict of examineSelected({ ...maker, selector: spec.devices, hostRoot })) {
      const { name } = verdict.device;
      if (!taken.has(name)) verdicts.set(name, describe(metadata.name, verdict));
      if (verdict.state !== 'passedOver') taken.add(name);
    }
  }
  const rows = (await listDevices()).flatMap(({ name, paths: [path = '', ...links], sizeBytes, model, rotational }) => [
    [path, formatBytes(sizeBytes), model || '-', `${rotational}`, verdicts.get(name) ?? 'not selected'],
    ...links.map((link) => [`  ${link}`]),
  ]);
  console.log(printable(formatTable([['DEVICE', 'SIZE', 'MODEL', 'ROTATIONAL', 'VERDICT'], ...rows])));
  console.log(
    filename
      ? '\nNothing was changed. This is what would happen on a node that the nodeSelector matches.'
      : '\nTo see what a DiskSet would take: steadio discover -f FILE',
  );
  return 0;
}
