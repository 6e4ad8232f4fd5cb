/** The agent's half of crds/erasures.ts. */
import { diskVolumes } from '../../crds/disk-volume.ts';
import { disks } from '../../crds/disk.ts';
import { isTakenOver, pendingErasuresOn } from '../../crds/erasures.ts';
import { updateStatus } from '../../lib/kube/updates.ts';
import type { Agent } from '../agent.ts';
import { readStored } from '../array/members.ts';
import type { ServedDisk } from '../disk/served-disk.ts';
import type { ClusterView } from './cluster-view.ts';

async function eraseImage({ volumes, backings }: Agent, disk: ServedDisk, name: string): Promise<void> {
  const array = backings.arrayNamed(name)?.array;
  if (array?.session && array.disks.includes(disk)) throw new Error(`volume ${name} is still mounted`);
  const isPartOfArray = array ?? (await disk.withStore((store) => readStored(store, name)));
  // A volume of the same name on other Disks must not be disturbed.
  const isAlone = !isPartOfArray && (volumes.recordOf(name)?.disk ?? disk.name) === disk.name;
  await (isAlone ? volumes.erase({ name, disks: [disk.name] }) : disk.withStore((store) => store.erase(name)));
}

/**
 * Carries out a Disk's orders for one name, and resolves to whether it had any. It believes no cache, and nothing else
 * may be making that image meanwhile. It fails while the volume is mounted.
 */
export async function settleErasures(
  agent: Agent,
  view: ClusterView,
  disk: ServedDisk,
  name: string,
): Promise<boolean> {
  const { client } = view;
  const object = await client.get(disks, { name: disk.name });
  const orders = pendingErasuresOn(object).filter((order) => order.name === name);
  if (!object || orders.length === 0) return false;
  if (object.spec.nodeName !== view.nodeName || object.spec.directory !== disk.record.directory)
    throw new Error(`Disk ${disk.name} no longer names the directory that is served under its name`);
  const namesake = await client.get(diskVolumes, { name });
  if (!orders.some((order) => isTakenOver(order, disk.name, namesake))) await eraseImage(agent, disk, name);
  await updateStatus(client, disks, object.metadata, ({ status }) => ({
    ...status,
    settledErasures: [...new Set([...(status?.settledErasures ?? []), ...orders.map(({ uid }) => uid)])],
  }));
  return true;
}
