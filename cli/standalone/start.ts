import { join, resolve } from 'node:path';
import { createLogger } from '../../lib/log.ts';
import { Agent } from '../../node-agent/agent.ts';
import { terminationSignal } from '../termination.ts';

/** No namespace can have this name. */
const STATE_FOLDER = '.steadio';

export interface Started {
  agent: Agent;
  termination: AbortSignal;
}

export function stateDirectoryOf(mountRoot: string): string {
  return join(resolve(mountRoot), STATE_FOLDER);
}

/** Resolves when the IO that a predecessor left is flowing again. */
export async function startAgent(mountRoot: string): Promise<Started> {
  const termination = terminationSignal();
  const log = createLogger('run', process.env.STEADIO_LOG_LEVEL ?? 'warn');
  const agent = await Agent.start({ stateDirectory: stateDirectoryOf(mountRoot), hostRoot: '/', log });
  await agent.resumed();
  return { agent, termination };
}
