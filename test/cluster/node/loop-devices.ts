import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { loadAddon } from '../../../node-agent/engine/addon.ts';
import { removeLoopDevice } from '../../../node-agent/volumes/volume-device.ts';

/** The volumes recorded in an agent's state directory. */
export function volumeRecords(stateDirectory: string): any[] {
  const folder = join(stateDirectory, 'volumes');
  const files = existsSync(folder) ? readdirSync(folder).filter((file) => file.endsWith('.json')) : [];
  return files.map((file) => JSON.parse(readFileSync(join(folder, file), 'utf8')));
}

/** Removes those volumes' loop devices, which are known by their labels. One in use goes with its last user. */
export async function detachLoopDevices(stateDirectory: string): Promise<void> {
  for (const { key, loopDevice } of volumeRecords(stateDirectory)) {
    await loadAddon();
    await removeLoopDevice(key, loopDevice);
  }
}
