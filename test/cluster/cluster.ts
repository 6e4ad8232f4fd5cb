import type { RunOptions } from './commands.ts';
import type { ControlPlane } from './control-plane.ts';

export interface Cluster extends ControlPlane {
  /** False for a cluster named in STEADIO_TEST_KUBECONFIG, where the calls that reach into the node throw. */
  local: boolean;
  nodeName: string;
  /** An empty folder on a real disk of the node, for a Disk. On the local cluster the machine has the same path. */
  diskDirectory: string;
  /** Has sh, coreutils, fio and sqlite3. */
  workloadImage: string;
  /** Runs a command in the node's mount, PID and network namespaces; resolves to its standard output. */
  onNode(command: string, args?: string[], options?: RunOptions): Promise<string>;
  /** Likewise, where the local cluster was started with one. */
  onSecondNode: Cluster['onNode'];
  /** Builds `context`/Dockerfile and gives the node the result as `image`, a name with its registry. */
  buildImage(image: string, context: string): Promise<void>;
}
