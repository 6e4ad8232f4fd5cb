/** What the chart runs. Each loads only its own code, because the agent must start quickly. */
import { hostname } from 'node:os';
import { resolve } from 'node:path';
import type { Role } from '../../node-agent/lifecycle/tenure.ts';
import { aborted, terminationSignal } from '../termination.ts';

interface OperatorFlags {
  namespace: string;
  csiSocket?: string;
  metricsPort: number;
  kubeconfig?: string;
  leaseSeconds?: number;
  keepNodes: boolean;
}

interface AgentFlags {
  nodeName: string;
  kubeletDir: string;
  stateDir: string;
  mountDir: string;
  hostRoot: string;
  metricsPort: number;
  kubeconfig?: string;
}

export async function operator(flags: OperatorFlags): Promise<number> {
  const termination = terminationSignal();
  const { createLogger } = await import('../../lib/log.ts');
  const { startOperator } = await import('../../operator/main.ts');
  const identity = `${hostname()}_${crypto.randomUUID()}`;
  const running = await startOperator({ ...flags, identity, log: createLogger('operator') });
  await aborted(termination);
  await running.stop();
  return 0;
}

export async function agent({ kubeletDir, stateDir, mountDir, ...flags }: AgentFlags): Promise<number> {
  const termination = terminationSignal();
  const { createLogger } = await import('../../lib/log.ts');
  const { serveNode } = await import('../../node-agent/lifecycle/tenure.ts');
  const log = createLogger('agent');
  // Loaded when it is first needed, because paused IO must not wait for gRPC and the Kubernetes client.
  const loadRole = async (): Promise<Role> => {
    const { ClusterRole } = await import('../../node-agent/cluster/cluster-role.ts');
    return new ClusterRole({ ...flags, kubeletDirectory: kubeletDir, mountDirectory: resolve(mountDir), log });
  };
  await serveNode({ stateDirectory: stateDir, hostRoot: flags.hostRoot, log }, loadRole, termination);
  return 0;
}

/** The native program takes this process's place, so that nothing of Node stays in memory. */
export async function keeper({ stateDir }: { stateDir: string }): Promise<number> {
  const { loadAddon, native } = await import('../../node-agent/engine/addon.ts');
  const { keeperCommand } = await import('../../node-agent/keeper/keeper.ts');
  await loadAddon();
  return native().replaceProcess(...keeperCommand(stateDir));
}

export async function applyCrds({ kubeconfig }: { kubeconfig?: string }): Promise<number> {
  const { KubeClient } = await import('../../lib/kube/client.ts');
  const { applyDefinitions } = await import('../../operator/definitions.ts');
  for (const name of await applyDefinitions(await KubeClient.connect(kubeconfig))) console.log(`${name} applied`);
  return 0;
}
