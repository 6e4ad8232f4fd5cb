import type { Disk } from '../../crds/disk.ts';
import { fails, holds } from '../../lib/kube/conditions.ts';
import type { ConditionUpdate } from '../../lib/kube/conditions.ts';
import { describeAbilities } from '../volumes/ublk-fitness.ts';
import type { UblkFitness } from '../volumes/ublk-fitness.ts';

/** None for a Disk that has never named an export. The node is asked about ublk only if the Disk wants it. */
export async function exportConditions(
  { spec, status }: Disk,
  ublkOutlook: () => Promise<UblkFitness>,
): Promise<ConditionUpdate[]> {
  if (!spec.export && !status?.conditions?.some(({ type }) => type === 'Exported')) return [];
  if (spec.export !== 'Ublk') return [holds('Exported', 'Fuse', 'volumes are served by FUSE from their next mount')];
  const outlook = await ublkOutlook();
  if (outlook.abilities) {
    const message = `volumes are served by ublk from their next mount, with ${describeAbilities(outlook.abilities)}`;
    return [holds('Exported', 'Ublk', message)];
  }
  const message = `volumes are served by FUSE: ${outlook.problem}. To mend it: ${outlook.remedy}`;
  return [fails('Exported', { reason: 'UblkUnavailable', message })];
}
