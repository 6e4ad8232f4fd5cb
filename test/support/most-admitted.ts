/** What a profile is worth: the most that each of the chart's classes gets on an empty disk. */
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { parse } from 'yaml';
import { disks } from '../../crds/disk.ts';
import type { Profile } from '../../crds/profile.ts';
import { offer } from '../../operator/admission/admit.ts';
import { DiskModel } from '../../operator/admission/disk-model.ts';
import { requestedGrant } from '../../operator/admission/request.ts';
import { repository } from './command.ts';
import { disk, reservation } from './manifests.ts';

const MOST_IOPS = 1e6;
const PRECISION = 1.02;

const { qosClasses } = parse(readFileSync(join(repository, 'charts/steadio/values.yaml'), 'utf8'));

/** In requests a second, by class and direction. `spec` is the rest of the Disk's. */
export function mostAdmitted(profile: Profile, spec: object = {}): Record<string, number> {
  const model = DiskModel.of(disks.schema.parse(disk('/d', { profile, ...spec })))!;
  const most = (terms: any, direction: string): number => {
    let [fits, fails] = [0, MOST_IOPS];
    while (fails > Math.max(fits + 1, fits * PRECISION)) {
      const iops = Math.max(fits + 1, Math.floor(Math.sqrt(Math.max(1, fits) * fails)));
      const wanted = reservation('r', { [direction]: { iops, concurrency: 64 } });
      if (offer(model, [], requestedGrant(wanted as any, terms, 'r', { format: 'ext4' }))) fits = iops;
      else fails = iops;
    }
    return fits;
  };
  return Object.fromEntries(
    Object.entries<any>(qosClasses)
      .filter(([, terms]) => terms.type !== 'BestEffort')
      .flatMap(([name, terms]) => ['read', 'write'].map((way) => [`${name} ${way}`, most(terms, way)])),
  );
}

/** The most over the least, for each class and direction. */
export function ratiosOf(repeats: Record<string, number>[]): Record<string, number> {
  const ratioOf = (rates: number[]): number => Math.max(...rates) / Math.min(...rates);
  return Object.fromEntries(Object.keys(repeats[0]!).map((key) => [key, ratioOf(repeats.map((each) => each[key]!))]));
}
