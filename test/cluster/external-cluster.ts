import { resolve } from 'node:path';
import { createClient } from './client.ts';
import type { Cluster } from './cluster.ts';
import { createScratchDirectory } from './scratch-directory.ts';

export function requiredVariable(name: string, meaning: string): string {
  const value = process.env[name];
  if (!value) throw new Error(`With STEADIO_TEST_KUBECONFIG, set ${name} to ${meaning}`);
  return value;
}

const localOnly = (call: string) => async (): Promise<never> => {
  throw new Error(`${call} needs the local cluster, and STEADIO_TEST_KUBECONFIG names another; check cluster.local`);
};

/** A cluster that someone else runs. `stop` leaves it as it is. */
export async function useExternalCluster(kubeconfig: string): Promise<Cluster> {
  const diskDirectory = requiredVariable('STEADIO_TEST_DISK_DIRECTORY', 'an empty folder on a disk of the node');
  const scratch = await createScratchDirectory('steadio-external-cluster-');
  try {
    const client = createClient(resolve(kubeconfig), scratch.path);
    const nodeName =
      process.env.STEADIO_TEST_NODE ||
      (await client.get('nodes')).items.find((node: any) => !node.spec.taints?.length)?.metadata.name;
    if (!nodeName) throw new Error(`The cluster of ${kubeconfig} has no untainted node; name one in STEADIO_TEST_NODE`);
    return {
      ...client,
      local: false,
      nodeName,
      diskDirectory,
      logDirectory: scratch.path,
      get workloadImage() {
        return requiredVariable('STEADIO_TEST_WORKLOAD_IMAGE', 'an image with sh, coreutils, fio and sqlite3');
      },
      onNode: localOnly('onNode'),
      onSecondNode: localOnly('onSecondNode'),
      buildImage: localOnly('buildImage'),
      stopComponent: localOnly('stopComponent'),
      startComponent: localOnly('startComponent'),
      stop: scratch.remove,
    };
  } catch (error) {
    await scratch.remove();
    throw error;
  }
}
