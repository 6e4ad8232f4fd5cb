/** The keeper's process. native/system/keeper.cc does the keeping. */
import { existsSync } from 'node:fs';
import { chmod, mkdir, rm } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { setTimeout as delay } from 'node:timers/promises';
import { loadAddon, native } from '../engine/addon.ts';
import { openLocked } from '../state/locks.ts';

const PREDECESSOR_WAIT_MS = 2000;
const SOCKET_CHECK_MS = 500;

export function keeperSocket(stateDirectory: string): string {
  return join(stateDirectory, 'keeper', 'keeper.sock');
}

/** Resolves when the socket has been removed: no agent could reach the keeper any more, so it must let go. */
export async function runKeeper(stateDirectory: string): Promise<void> {
  await loadAddon();
  const socket = keeperSocket(stateDirectory);
  await mkdir(dirname(socket), { recursive: true, mode: 0o700 });
  await chmod(dirname(socket), 0o700);
  const lock = await openLocked(dirname(socket), 'r', PREDECESSOR_WAIT_MS);
  if (!lock) throw new Error(`another keeper is running in ${dirname(socket)}`);
  native().startKeeper(socket);
  while (existsSync(socket)) await delay(SOCKET_CHECK_MS);
  await lock.close();
}

/** Ends the keeper, if one runs. */
export async function dismissKeeper(stateDirectory: string): Promise<void> {
  const socket = keeperSocket(stateDirectory);
  if (!existsSync(socket)) return;
  await rm(socket, { force: true });
  await (await openLocked(dirname(socket), 'r', PREDECESSOR_WAIT_MS))?.close();
}
