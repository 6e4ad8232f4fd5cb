/** The life of `steadio run`, from reading the manifests to the last unmount. */
import { mkdir, realpath } from 'node:fs/promises';
import { setTimeout as delay } from 'node:timers/promises';
import { messageOf } from '../../lib/errors.ts';
import type { Check } from '../../lib/health-server.ts';
import type { Agent } from '../../node-agent/agent.ts';
import { dismissKeeper } from '../../node-agent/keeper/keeper.ts';
import { outlastUsers } from '../../node-agent/lifecycle/shutdown.ts';
import { ALL_MET, shortfallOf } from '../../node-agent/volume-health.ts';
import { refusalToMount } from '../../node-agent/volumes/mounting-rights.ts';
import { InputError, printable } from '../input-error.ts';
import { Manifests } from '../manifests/manifests.ts';
import { terminationSignal } from '../termination.ts';
import { ensureKeeper, superviseKeeper } from './keeper-process.ts';
import { Machine } from './machine.ts';
import { checkClaims } from './preflight.ts';
import { startAgent } from './start.ts';
import { stateDirectoryOf } from './state-directory.ts';
import type { Started } from './start.ts';

const STILL_MOUNTED = 'Volumes are still mounted. Their IO waits until steadio run is started again.';
const SIGNALS_APART_MS = 200;

export interface RunOptions {
  filename: string[];
  mountRoot: string;
  metricsPort?: number;
}

function say(message: string): void {
  process.stderr.write(`${printable(message)}\n`);
}

async function prepare({ filename, mountRoot }: RunOptions): Promise<{ manifests: Manifests; mountRoot: string }> {
  const manifests = await Manifests.read(filename, { claims: true });
  checkClaims(manifests);
  const refusal = refusalToMount();
  if (refusal) throw new Error(refusal);
  await mkdir(mountRoot, { recursive: true }).catch((error) => {
    throw new InputError(`--mount-root: ${messageOf(error)}`);
  });
  return { manifests, mountRoot: await realpath(mountRoot) };
}

async function serveMetrics(agent: Agent, port: number, readiness: Check): Promise<void> {
  const { startHealthServer } = await import('../../lib/health-server.ts');
  const { agentMetrics } = await import('../../node-agent/metrics.ts');
  await startHealthServer({ port, registry: agentMetrics(agent), readiness }).catch((error) => {
    throw new InputError(`--metrics-port: ${messageOf(error)}`);
  });
}

function sayWhetherMet(agent: Agent, volume: string): void {
  const record = agent.volumes.recordOf(volume);
  if (!record?.staging) return;
  const name = record.claim ? `${record.claim.namespace}/${record.claim.name}` : volume;
  const shortfall = shortfallOf(agent, volume);
  say(`${name}: ${shortfall ? `not met (${shortfall.reason}): ${shortfall.message}` : `met again: ${ALL_MET}`}`);
}

/** Returns whether nothing is left mounted. */
async function stop(agent: Agent, stateDirectory: string): Promise<boolean> {
  await agent.keeper.check();
  if (!agent.keeper.inStep) await agent.volumes.writeOut();
  await agent.stop();
  const isClear = agent.volumes.records().length === 0;
  if (isClear) await dismissKeeper(stateDirectory);
  else say(STILL_MOUNTED);
  return isClear;
}

/** A signal to the keeper too means that the machine is shutting down, and the programs have only just been told. */
async function outlastShutdown(agent: Agent, signal: AbortSignal): Promise<void> {
  if (agent.volumes.connected().length === 0) return;
  await delay(SIGNALS_APART_MS);
  await agent.keeper.check();
  if (!agent.keeper.inStep) await outlastUsers(agent, { hostRoot: '/', sinceMs: performance.now(), signal });
}

/** `resumed` is the agent, if it was started already to take over from a predecessor. */
export async function serve(options: RunOptions, resumed: Started | undefined): Promise<number> {
  const stateDirectory = stateDirectoryOf(options.mountRoot);
  const { manifests, mountRoot } = await prepare(options).catch(async (error) => {
    if (resumed) await stop(resumed.agent, stateDirectory);
    throw error;
  });
  const { agent, termination } = resumed ?? (await startAgent(options.mountRoot));
  const wasServing = agent.volumes.records().length > 0;
  const machine = new Machine(agent, manifests, mountRoot, say);
  agent.onMetChanged = (volume) => sayWhetherMet(agent, volume);
  for (const { name } of agent.volumes.records()) if (shortfallOf(agent, name)) sayWhetherMet(agent, name);

  let isReady = false;
  const readiness = (): string | undefined =>
    isReady ? machine.troubles.join('\n') || undefined : 'the volumes are not mounted';
  try {
    await ensureKeeper(agent.keeper, stateDirectory);
    if (options.metricsPort !== undefined) await serveMetrics(agent, options.metricsPort, readiness);
    await machine.bringUp(termination);
    termination.throwIfAborted();
    isReady = true;
    console.log('ready');
    const reportKeeper = (error: unknown): void => say(messageOf(error));
    await Promise.all([
      superviseKeeper(agent.keeper, stateDirectory, termination, reportKeeper),
      machine.followHealth(termination),
      machine.takeCare(termination),
    ]);
    isReady = false;
  } catch (error) {
    if (!termination.aborted) {
      // A mistake in the manifests must not take a predecessor's mounts from the programs that use them.
      if (!wasServing) await machine.unmountAll(termination);
      await stop(agent, stateDirectory);
      throw error;
    }
  }
  const secondSignal = terminationSignal();
  await outlastShutdown(agent, secondSignal);
  await machine.unmountAll(secondSignal);
  return (await stop(agent, stateDirectory)) ? 0 : 1;
}
