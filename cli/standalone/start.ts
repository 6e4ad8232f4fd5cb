import { createLogger } from '../../lib/log.ts';
import { Agent } from '../../node-agent/agent.ts';
import { loadAddon } from '../../node-agent/engine/addon.ts';
import { Succession } from '../../node-agent/lifecycle/succession.ts';
import { pollUntil } from '../../node-agent/state/locks.ts';
import { terminationSignal } from '../termination.ts';
import { stateDirectoryOf } from './state-directory.ts';

const PREDECESSOR_WAIT_MS = 5000;

export interface Started {
  agent: Agent;
  termination: AbortSignal;
}

/** Resolves when the IO that a predecessor left is flowing again. */
export async function startAgent(mountRoot: string): Promise<Started> {
  const termination = terminationSignal();
  const log = createLogger('run', process.env.STEADIO_LOG_LEVEL ?? 'warn');
  const stateDirectory = stateDirectoryOf(mountRoot);
  await loadAddon();
  const { server } = await Succession.open(stateDirectory);
  if (!(await pollUntil(() => server.tryTake(), PREDECESSOR_WAIT_MS))) {
    throw new Error(`another Steadio process is using ${stateDirectory}`);
  }
  const agent = await Agent.start({ stateDirectory, hostRoot: '/', log });
  await agent.resumed();
  return { agent, termination };
}
