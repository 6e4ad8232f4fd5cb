import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { setTimeout as delay } from 'node:timers/promises';
import type { KeeperClient } from '../../node-agent/keeper/keeper-client.ts';
import { keeperCommand } from '../../node-agent/keeper/keeper.ts';
import { pollUntil } from '../../node-agent/state/locks.ts';

const START_WAIT_MS = 30_000;
const START_CHECK_MS = 10;
const CHECK_MS = 500;

/** Starts a keeper unless one answers, and resolves once it holds every connection. */
export async function ensureKeeper(client: KeeperClient, stateDirectory: string): Promise<void> {
  const answers = (): Promise<boolean> => client.check().then(() => client.inStep);
  if (await answers()) return;
  // In a session of its own and with none of our streams, so that whatever ends this process leaves it running.
  const [program, argument] = keeperCommand(stateDirectory);
  const keeper = spawn(program, [argument], { detached: true, stdio: 'ignore', cwd: '/' });
  await once(keeper, 'spawn');
  keeper.unref();
  const hasEnded = (): boolean => keeper.exitCode !== null || keeper.signalCode !== null;
  await pollUntil(async () => (await answers()) || hasEnded(), START_WAIT_MS, START_CHECK_MS);
  if (!client.inStep) throw new Error(`the keeper did not start; try: steadio keeper ${argument}`);
}

/** Replaces a keeper that dies, until the signal. */
export async function superviseKeeper(
  client: KeeperClient,
  stateDirectory: string,
  signal: AbortSignal,
  onFailure: (error: unknown) => void,
): Promise<void> {
  while (!signal.aborted) {
    if (!client.inStep) await ensureKeeper(client, stateDirectory).catch(onFailure);
    await delay(CHECK_MS, undefined, { signal }).catch(() => {});
  }
}
