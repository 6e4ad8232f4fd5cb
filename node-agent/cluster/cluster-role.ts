/** The agent as a pod: its probes and metrics, which answer while it waits its turn too, and its work for the cluster. */
import { Registry } from 'prom-client';
import { startHealthServer } from '../../lib/health-server.ts';
import { KubeClient } from '../../lib/kube/client.ts';
import type { Agent } from '../agent.ts';
import type { Role } from '../lifecycle/tenure.ts';
import { agentMetrics } from '../metrics.ts';
import { Heartbeat } from './heartbeat.ts';
import { joinCluster } from './main.ts';
import type { ClusterOptions } from './main.ts';

export class ClusterRole implements Role {
  readonly #registry = new Registry();
  #problem: () => string | undefined = () => 'starting';
  #wasReady = false;
  #health?: Promise<unknown>;
  /** It outlasts the other duties, because IO goes on while the agent gets ready to hand over or to end. */
  #heartbeat?: Heartbeat;

  constructor(private readonly options: ClusterOptions & { metricsPort: number }) {}

  async prepare(): Promise<void> {
    (await KubeClient.connect(this.options.kubeconfig)).close();
    await this.#answerProbes();
  }

  async begin(agent: Agent): Promise<{ stop(): Promise<void> }> {
    const { kubeconfig, nodeName, log } = this.options;
    this.#heartbeat ??= new Heartbeat(await KubeClient.connect(kubeconfig), nodeName, log);
    const cluster = await joinCluster(agent, this.#heartbeat, this.options);
    this.#heartbeat.start(() => cluster.hasDisks());
    this.#problem = () => cluster.problem();
    agentMetrics(agent, this.#registry);
    await this.#answerProbes();
    return {
      stop: () => {
        this.#registry.clear();
        return cluster.stop();
      },
    };
  }

  wait(reason: string | undefined): void {
    this.#heartbeat?.stop();
    if (reason && reason !== this.#problem()) this.options.log.info(reason);
    this.#problem = () => reason;
    this.#wasReady = reason === undefined;
  }

  /** Once ready it stays so: an upgrade deletes an agent that is not, before its successor runs. */
  #readiness(): string | undefined {
    const problem = this.#wasReady ? undefined : this.#problem();
    this.#wasReady = problem === undefined;
    return problem;
  }

  #answerProbes(): Promise<unknown> {
    const { metricsPort: port } = this.options;
    return (this.#health ??= startHealthServer({ port, registry: this.#registry, readiness: () => this.#readiness() }));
  }
}
