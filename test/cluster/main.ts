// `npm run cluster`: a local cluster with Steadio installed, until Ctrl-C. With `sfinx`, it has that example's image.
import { buildSfinx } from './install.ts';
import { installSteadio, startCluster, type Cluster } from './local-cluster.ts';
import { toolsDirectory } from './tools.ts';

let cluster: Cluster | undefined;
let stopping = false;

/** A cluster that is still starting has no handle yet; its supervisor cleans up when this process is gone. */
async function stopAndExit(code: number): Promise<void> {
  if (stopping) return;
  stopping = true;
  console.log('Stopping the cluster');
  await cluster?.stop();
  process.exit(code);
}

for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => stopAndExit(0));

try {
  console.log('Starting the cluster');
  cluster = await startCluster();
  console.log('Building the image and installing the chart');
  await installSteadio(cluster);
  if (process.argv[2] === 'sfinx') await buildSfinx(cluster);
  console.log(`
Steadio is running on node ${cluster.nodeName}, with a Disk in ${cluster.diskDirectory}. In another shell:

  export KUBECONFIG=${cluster.kubeconfig}
  export PATH=${toolsDirectory}:$PATH
  kubectl get disks

Press Ctrl-C to stop.`);
} catch (error) {
  if (!stopping) console.error((error as Error).message);
  await stopAndExit(1);
}
