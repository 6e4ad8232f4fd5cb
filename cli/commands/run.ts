import { mkdir, realpath } from 'node:fs/promises';
import { join } from 'node:path';
import { messageOf } from '../../lib/errors.ts';
import { createLogger } from '../../lib/log.ts';
import { Agent } from '../../node-agent/agent.ts';
import { dismissKeeper } from '../../node-agent/keeper/keeper.ts';
import { InputError, printable } from '../input-error.ts';
import { Manifests } from '../manifests/manifests.ts';
import { ensureKeeper, superviseKeeper } from '../standalone/keeper-process.ts';
import { Machine } from '../standalone/machine.ts';
import { checkClaims, obstacleToMounting } from '../standalone/preflight.ts';
import { aborted, terminationSignal } from '../termination.ts';

/** No namespace can have this name. */
const STATE_FOLDER = '.steadio';

function say(message: string): void {
  process.stderr.write(`${printable(message)}\n`);
}

async function prepareMountRoot(path: string): Promise<string> {
  const obstacle = obstacleToMounting();
  if (obstacle) throw new Error(obstacle);
  await mkdir(path, { recursive: true }).catch((error) => {
    throw new InputError(`--mount-root: ${messageOf(error)}`);
  });
  return realpath(path);
}

async function serveMetrics(agent: Agent, port: number, isReady: () => boolean): Promise<void> {
  const { startHealthServer } = await import('../../lib/health-server.ts');
  const { agentMetrics } = await import('../../node-agent/metrics.ts');
  const readiness = (): string | undefined => (isReady() ? undefined : 'the volumes are not mounted');
  await startHealthServer({ port, registry: agentMetrics(agent), readiness }).catch((error) => {
    throw new InputError(`--metrics-port: ${messageOf(error)}`);
  });
}

export async function run(options: { filename: string[]; mountRoot: string; metricsPort?: number }): Promise<number> {
  const manifests = await Manifests.read(options.filename, { claims: true });
  checkClaims(manifests);
  const mountRoot = await prepareMountRoot(options.mountRoot);
  const stateDirectory = join(mountRoot, STATE_FOLDER);

  const termination = terminationSignal();
  const log = createLogger('run', process.env.STEADIO_LOG_LEVEL ?? 'warn');
  const agent = await Agent.start({ stateDirectory, hostRoot: '/', log });
  const wasServing = agent.volumes.records().length > 0;
  const machine = new Machine(agent, manifests, mountRoot, say);
  const shutDown = async (unmount: boolean): Promise<boolean> => {
    const isClear = unmount && (await machine.unmountAll(terminationSignal()));
    await agent.stop();
    if (isClear) await dismissKeeper(stateDirectory);
    else say('Volumes are still mounted. Their IO waits until steadio run is started again.');
    return isClear;
  };

  let isReady = false;
  try {
    await agent.resumed();
    await ensureKeeper(agent.keeper, stateDirectory);
    if (options.metricsPort !== undefined) await serveMetrics(agent, options.metricsPort, () => isReady);
    await machine.bringUp(termination);
  } catch (error) {
    // A mistake in the manifests must not take a predecessor's mounts from the programs that use them.
    if (!termination.aborted) throw await shutDown(!wasServing).then(() => error);
  }
  if (!termination.aborted) {
    isReady = true;
    console.log('ready');
    const reportKeeper = (error: unknown): void => say(messageOf(error));
    await Promise.all([
      superviseKeeper(agent.keeper, stateDirectory, termination, reportKeeper),
      machine.followHealth(termination),
      aborted(termination),
    ]);
    isReady = false;
  }
  return (await shutDown(true)) ? 0 : 1;
}
