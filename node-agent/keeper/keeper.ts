/** Finds, starts and dismisses the keeper, which is the program in native/keeper. */
import { existsSync, statSync } from 'node:fs';
import { rm } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { addonFile, native } from '../engine/addon.ts';
import { openLocked } from '../state/locks.ts';

const END_WAIT_MS = 2000;
/** The sticky bit, on its socket: the keeper asks to end. An agent that has all the descriptors removes the socket. */
const LEAVING = 0o1000;

export function keeperSocket(stateDirectory: string): string {
  return join(stateDirectory, 'keeper', 'keeper.sock');
}

export function isKeeperLeaving(socket: string): boolean {
  return ((statSync(socket, { throwIfNoEntry: false })?.mode ?? 0) & LEAVING) !== 0;
}

/** For a process that is not the node's agent, or not yet. */
export async function isKeeperStaying(stateDirectory: string): Promise<boolean> {
  const socket = keeperSocket(stateDirectory);
  return !isKeeperLeaving(socket) && native().keeperDrop(socket, 'ping');
}

/** The program is built with the engine, and lies beside it. */
export function keeperProgram(): string {
  return addonFile().replace(/\.node$/, '-keeper');
}

export function keeperCommand(stateDirectory: string): [program: string, argument: string] {
  return [keeperProgram(), `--state-dir=${stateDirectory}`];
}

/** Ends the keeper, if one runs. */
export async function dismissKeeper(stateDirectory: string): Promise<void> {
  const socket = keeperSocket(stateDirectory);
  if (!existsSync(socket)) return;
  await rm(socket, { force: true });
  await (await openLocked(dirname(socket), 'r', END_WAIT_MS))?.close();
}
