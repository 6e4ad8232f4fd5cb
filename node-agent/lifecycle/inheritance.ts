/** Matches what a predecessor left: its records on the node, and its descriptors with the keeper. */
import { closeSync } from 'node:fs';
import { basename, dirname } from 'node:path';
import type { Logger } from '../../lib/log.ts';
import { native } from '../engine/addon.ts';
import type { KeeperClient } from '../keeper/keeper-client.ts';
import { arenaName, connectionName, lesseeOf, tokenName } from '../keeper/names.ts';
import type { Lessee } from '../keeper/names.ts';
import { fileStem } from '../state/files.ts';
import { deviceNameOf, isStreams } from '../state/node-state.ts';
import type { DeviceRecord, DiskRecord, NodeState, Unreadable, VolumeRecord } from '../state/node-state.ts';
import { SocketFolder } from '../streams/socket-folder.ts';
import type { HeldDevice } from '../volumes/kept-export.ts';
import { loopLabel } from '../volumes/loop-devices.ts';
import { isMountPoint, mountsOfDevice } from '../volumes/mount-table.ts';
import type { Mount } from '../volumes/mount-table.ts';
import type { Staging } from '../volumes/staging.ts';

export type Held = Map<string, number>;

export interface Inheritance {
  disks: DiskRecord[];
  /** A stream volume has no device. It has its leases, perhaps none, if it is still mounted. */
  volumes: { record: VolumeRecord; device?: HeldDevice; leases?: Held }[];
  /** By the keeper's names. One may lack its disk's record, and is then for when that disk is served again. */
  arenas: Held;
  /** Volume records that only another release can read. Whatever may be theirs has been left with the keeper. */
  foreign: Unreadable[];
}

export interface Estate {
  stateDirectory: string;
  state: NodeState;
  keeper: KeeperClient;
  log: Logger;
  /** The caller's own copies, from before it stood by. They serve if the keeper has gone since. */
  kept?: Held;
  /** The volumes of a predecessor that stands by. If one cannot be taken on, nothing is changed. */
  required?: string[];
}

export function closeAll(held: Held): void {
  for (const descriptor of held.values()) closeSync(descriptor);
  held.clear();
}

function lifelineName({ key, ublkDevice }: VolumeRecord): string {
  return ublkDevice === undefined ? connectionName(key) : tokenName(key);
}

/** The kubelet's name for a staging path. Without a kubelet there is only one mount. */
function stagingAmong(mounts: Mount[]): Mount | undefined {
  return mounts.find(({ path }) => basename(path) === 'globalmount') ?? mounts[0];
}

async function stagingOf(deviceName: string): Promise<Staging | undefined> {
  const mounts = await mountsOfDevice(deviceName);
  const bound = mounts.find(({ root, path }) => root === `/${deviceName}` && basename(path) === 'device');
  if (bound) return { path: dirname(bound.path), format: 'block', options: [] };
  const mount = stagingAmong(mounts.filter(({ root }) => root === '/'));
  if (!mount) return undefined;
  return { path: mount.path, format: mount.type === 'xfs' ? 'xfs' : 'ext4', options: mount.readOnly ? ['ro'] : [] };
}

/** From the kernel's tables, for a live volume whose record is lost. */
async function rebuildRecord(lessee: Lessee, held: Held, stateDirectory: string): Promise<VolumeRecord | undefined> {
  const folder = new SocketFolder(stateDirectory, lessee.name);
  const sockets = stagingAmong(await folder.mounts());
  if (sockets) {
    const options = folder.isReadOnlyAt(sockets) ? ['ro'] : [];
    return { ...lessee, staging: { path: sockets.path, format: 'streams', options }, targets: [] };
  }
  const { key } = lessee;
  const device: DeviceRecord = {};
  if (held.has(connectionName(key))) device.loopDevice = await native().findLoop(loopLabel(key));
  if (held.has(tokenName(key))) device.ublkDevice = await native().findUblk(key);
  const deviceName = deviceNameOf(device);
  if (deviceName === undefined) return undefined;
  return { ...lessee, ...device, staging: await stagingOf(deviceName), targets: [] };
}

/** `recorded` has the stems of the records that exist. */
async function rebuildRecords(held: Held, recorded: Set<string>, estate: Estate): Promise<VolumeRecord[]> {
  const { state, stateDirectory, log } = estate;
  const rebuilt: VolumeRecord[] = [];
  for (const lessee of [...held.keys()].map(lesseeOf)) {
    if (!lessee || recorded.has(fileStem(lessee.name))) continue;
    const record = await rebuildRecord(lessee, held, stateDirectory);
    if (!record) continue;
    await state.volumes.save(record);
    log.warn({ volume: record.name }, "the volume's record was lost; made it again from its mounts");
    rebuilt.push(record);
    recorded.add(fileStem(record.name));
  }
  return rebuilt;
}

async function gather({ keeper, kept = new Map() }: Estate): Promise<Held> {
  const held = await keeper.list();
  for (const [name, descriptor] of kept) {
    if (held.has(name)) closeSync(descriptor);
    else held.set(name, descriptor);
  }
  for (const [name, descriptor] of held) keeper.adopt(name, descriptor);
  return held;
}

function checkRequired(required: string[], records: VolumeRecord[], unreadable: Unreadable[], held: Held): void {
  if (unreadable[0]) throw new Error(unreadable[0].problem);
  const connected = new Set(
    records.filter((record) => isStreams(record) || held.has(lifelineName(record))).map(({ name }) => name),
  );
  const missing = required.filter((name) => !connected.has(name));
  if (missing.length > 0) throw new Error(`the keeper does not hold ${missing.join(', ')}`);
}

async function isMounted({ staging, targets }: VolumeRecord): Promise<boolean> {
  return (await Promise.all([staging!, ...targets].map(({ path }) => isMountPoint(path)))).includes(true);
}

/** One volume's trouble costs no other anything. */
export async function inherit(estate: Estate): Promise<Inheritance> {
  const { state, keeper, log, required } = estate;
  const [held, disks, volumes] = await Promise.all([gather(estate), state.disks.load(), state.volumes.load()]);
  if (required) checkRequired(required, volumes.records, [...disks.unreadable, ...volumes.unreadable], held);

  for (const [kind, folder, { unreadable }] of [
    ['disk', state.disks, disks],
    ['volume', state.volumes, volumes],
  ] as const) {
    for (const { stem, problem, isFromAnotherRelease } of unreadable) {
      log.error({ [kind]: stem, error: problem }, isFromAnotherRelease ? 'skipping a record' : 'a record is damaged');
      if (!isFromAnotherRelease) await folder.setAside(stem);
    }
  }
  const foreign = volumes.unreadable.filter(({ isFromAnotherRelease }) => isFromAnotherRelease);
  const recorded = new Set([...volumes.records.map(({ name }) => fileStem(name)), ...foreign.map(({ stem }) => stem)]);
  const records = [...volumes.records, ...(await rebuildRecords(held, recorded, estate))];

  const take = (name: string): number | undefined => {
    const descriptor = held.get(name);
    held.delete(name);
    return descriptor;
  };
  const leaseNames = new Map<number, string[]>();
  for (const name of held.keys()) {
    const key = lesseeOf(name)?.key;
    if (key !== undefined) leaseNames.set(key, [...(leaseNames.get(key) ?? []), name]);
  }
  const leasesOf = ({ key }: VolumeRecord): Held =>
    new Map((leaseNames.get(key) ?? []).map((name) => [name, take(name)!]));
  const inherited: Inheritance['volumes'] = [];
  for (const record of records) {
    const lifeline = take(lifelineName(record));
    const hasSockets = isStreams(record) && (await isMounted(record));
    const device = lifeline === undefined ? undefined : { lifeline, leases: leasesOf(record) };
    inherited.push({ record, ...(device && { device }), ...(hasSockets && { leases: leasesOf(record) }) });
  }
  const arenas: Held = new Map();
  for (const name of [...disks.records.map(({ name }) => name), ...records.map(({ disk }) => disk)].map(arenaName)) {
    if (held.has(name)) arenas.set(name, take(name)!);
  }
  if (foreign.length === 0) {
    // Nobody could ever serve a connection that is left, and whatever touched its mounts would hang.
    for (const name of held.keys()) await keeper.drop(name);
    closeAll(held);
  }
  return { disks: disks.records, volumes: inherited, arenas, foreign };
}
