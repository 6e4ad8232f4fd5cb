import { randomUUID } from 'node:crypto';
import { closeSync } from 'node:fs';
import { open, unlink } from 'node:fs/promises';
import type { FileHandle } from 'node:fs/promises';
import { join } from 'node:path';
import { MiB } from '../../crds/units.ts';
import { messageOf } from '../../lib/errors.ts';
import { loadAddon, native } from '../../node-agent/engine/addon.ts';
import { pollUntil } from '../../node-agent/state/locks.ts';
import { writeQueueSettings } from '../../node-agent/volumes/queue-settings.ts';
import { InputError } from '../input-error.ts';
import { driveOf } from '../simulator/drive-models.ts';
import type { ModelName } from '../simulator/drive-models.ts';
import { obstacleToMounting } from '../standalone/preflight.ts';
import { aborted, terminationSignal } from '../termination.ts';

const SECTOR_BYTES = 512;
const QUIET_WAIT_MS = 1000;

/** Sparse, and without a name, so that it cannot be left behind. */
async function createStore(directory: string, sizeBytes: number): Promise<FileHandle> {
  const path = join(directory, `.steadio-emulated-${randomUUID()}`);
  try {
    const file = await open(path, 'wx+', 0o600);
    await unlink(path);
    await file.truncate(sizeBytes);
    return file;
  } catch (error) {
    throw new InputError(`--directory: ${directory} cannot hold the drive's data: ${messageOf(error)}`);
  }
}

export async function emulate(options: { model: ModelName; size?: number; directory: string }): Promise<number> {
  const obstacle = obstacleToMounting();
  if (obstacle) throw new Error(obstacle.replace('mounting volumes', 'making a block device'));
  await loadAddon();
  const drive = driveOf(options.model, Math.floor((options.size ?? driveOf(options.model).capacityBytes) / MiB) * MiB);
  const store = await createStore(options.directory, drive.capacityBytes);
  const signal = terminationSignal();
  const { connection, root } = native().mountFuse();
  const served = native().emulate(connection, store.fd, drive);
  const label = `steadio-emulated:${randomUUID()}`;
  const device = await native().attachLoop(root, label, SECTOR_BYTES);
  closeSync(root);
  await writeQueueSettings(device, { 'queue/rotational': Number(drive.kind === 'spinning'), 'queue/max_sectors_kb': 1024 });
  console.log(`/dev/loop${device}`);

  await Promise.race([aborted(signal), served]);
  await native().releaseLoop(device, label);
  const notice = setTimeout(() => console.error(`/dev/loop${device} is in use. Serving it until it is free; a second signal cuts it off.`), QUIET_WAIT_MS);
  const isFree = await Promise.race([served.then(() => true), aborted(terminationSignal()).then(() => false)]);
  clearTimeout(notice);
  await pollUntil(() => native().removeLoop(device), isFree ? QUIET_WAIT_MS : 0);
  return isFree ? 0 : 1;
}
