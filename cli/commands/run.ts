import { existsSync } from 'node:fs';
import { keeperSocket } from '../../node-agent/keeper/keeper.ts';
import type { RunOptions } from '../standalone/serve.ts';
import { startAgent } from '../standalone/start.ts';
import { stateDirectoryOf } from '../standalone/state-directory.ts';

export async function run(options: RunOptions): Promise<number> {
  // A predecessor's paused IO must not wait for the manifests, or for the code that reads them. Otherwise nothing is
  // touched until they have been found good.
  const hasPredecessor = existsSync(keeperSocket(stateDirectoryOf(options.mountRoot)));
  const resumed = hasPredecessor ? await startAgent(options.mountRoot) : undefined;
  const { serve } = await import('../standalone/serve.ts');
  return serve(options, resumed);
}
