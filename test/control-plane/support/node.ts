/** A node with a root of its own in the control plane's folder, on which the real agent runs. It mounts nothing. */
import { mkdirSync, mkdtempSync } from 'node:fs';
import { join } from 'node:path';
import { csiSocket } from '../../../node-agent/csi/kubelet-registration.ts';
import { loadAddon } from '../../../node-agent/engine/addon.ts';
import { STEADIO } from '../../support/command.ts';
import { callService } from './csi-client.ts';
import { startChild } from './processes.ts';
import type { Child } from './processes.ts';
import type { World } from './world.ts';

export class TestNode {
  readonly root: string;
  readonly kubeletDirectory: string;

  /** It has the directory of Disk "data". */
  constructor(
    private readonly world: World,
    private readonly name = 'node-a',
  ) {
    this.root = mkdtempSync(join(world.plane.logDirectory, 'n'));
    this.kubeletDirectory = join(this.root, 'k');
    mkdirSync(join(this.root, 'mnt/data'), { recursive: true });
  }

  image(volume: string): string {
    return join(this.root, 'mnt/data/volumes', `${volume}.img`);
  }

  /** For the present test. */
  async startAgent(kubeconfig = this.world.plane.kubeconfig): Promise<Child> {
    await loadAddon();
    const agent = startChild([
      process.execPath,
      STEADIO,
      'agent',
      `--node-name=${this.name}`,
      `--host-root=${this.root}`,
      `--state-dir=${this.root}/state`,
      `--kubelet-dir=${this.kubeletDirectory}`,
      `--mount-dir=${this.root}/disks`,
      `--kubeconfig=${kubeconfig}`,
      '--metrics-port=0',
    ]);
    this.world.defer(agent.kill);
    return agent;
  }

  csi(method: string, request: object): Promise<any> {
    return callService('csi.v1.Node', csiSocket(this.kubeletDirectory), method, request);
  }
}
