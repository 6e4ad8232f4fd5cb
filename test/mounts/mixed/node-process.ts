/**
 * A node's agent as the chart runs it, but with orders over a socket in place of Kubernetes.
 * Usage: node-process STATE_DIRECTORY SOCKET [SPOILT]. It prints "serving" when it takes orders.
 * With SPOILT it is a bad release, which cannot serve the volume of that name.
 */
import { once } from 'node:events';
import { rmSync } from 'node:fs';
import { createServer } from 'node:http';
import { json } from 'node:stream/consumers';
import { terminationSignal } from '../../../cli/termination.ts';
import { createLogger } from '../../../lib/log.ts';
import type { Agent } from '../../../node-agent/agent.ts';
import { serveNode } from '../../../node-agent/lifecycle/tenure.ts';
import { KeptExport } from '../../../node-agent/volumes/kept-export.ts';

const termination = terminationSignal();
const [stateDirectory, socket, spoilt] = process.argv.slice(2) as string[];

function ordersFor(agent: Agent) {
  return {
    serveDisk: async (disk) => void (await (await agent.serveDisk(disk)).apply({ profile: disk.spec.profile })),
    isKept: () => agent.keeper.check().then(() => agent.keeper.inStep),
    volumes: (method, ...args) => agent.volumes[method](...args),
  };
}

const role = {
  prepare: async () => {},
  wait: () => {},
  async begin(agent: Agent) {
    const server = createServer(async (request, response) => {
      try {
        const [order, ...args] = (await json(request)) as any[];
        response.end(JSON.stringify({ result: await ordersFor(agent)[order](...args) }));
      } catch (error) {
        response.end(JSON.stringify({ error: String(error) }));
      }
    });
    rmSync(socket, { force: true });
    await once(server.listen(socket), 'listening');
    console.log('serving');
    return { stop: async () => server.close().closeAllConnections() };
  },
};

const { serve } = KeptExport.prototype;
KeptExport.prototype.serve = function (disk) {
  return this.volume === spoilt ? Promise.reject(new Error('a fault of this release')) : serve.call(this, disk);
};
await serveNode({ stateDirectory, hostRoot: '/', log: createLogger('agent') }, async () => role, termination);
process.exit(0);
