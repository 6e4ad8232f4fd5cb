/** Kubernetes' conformance tests for external storage drivers. */
import assert from 'node:assert/strict';
import { writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { test } from 'node:test';
import { DRIVER_NAME, TOPOLOGY_KEY } from '../../crds/fields.ts';
import { hasResourceCapability } from '../../node-agent/volumes/file-system.ts';
import { FS_TYPE_PARAMETER } from '../../operator/cluster/formats.ts';
import { run } from '../cluster/commands.ts';
import { ensureConformanceSuite, provideConformanceImages } from '../cluster/conformance-suite.ts';
import { toolPath } from '../cluster/tools.ts';
import { storageClass } from '../support/manifests.ts';
import { storageCluster } from './storage-cluster.ts';

const CAPABILITIES = [
  ...['persistence', 'block', 'fsGroup', 'exec', 'multipods', 'singleNodeVolume', 'topology', 'capacity'],
  ...['snapshotDataSource', 'pvcDataSource', 'capReadOnlyMany', 'readWriteOncePod'],
  ...['controllerExpansion', 'nodeExpansion', 'offlineExpansion', 'onlineExpansion'],
];
const DRIVER = {
  StorageClass: { FromExistingClassName: 'conformance' },
  SnapshotClass: { FromName: true },
  DriverInfo: {
    Name: DRIVER_NAME,
    Capabilities: Object.fromEntries(CAPABILITIES.map((name) => [name, true])),
    SupportedFsType: { '': {}, ext4: {}, xfs: {} },
    SupportedMountOption: { noatime: {} },
    SupportedSizeRange: { Min: '300Mi' },
    TopologyKeys: [TOPOLOGY_KEY],
  },
};
/** The first two need SSH to the node, or the cluster to themselves. */
const LEFT_OUT = String.raw`\[Disruptive\]|\[Serial\]|\[Feature:(Windows|SELinux\w*)\]`;
const AT_ONCE = 8;

async function defineTests(): Promise<void> {
  const suite = await ensureConformanceSuite();
  const { cluster, setUp, scenario } = await storageCluster({ diskSize: '64G' });

  scenario("Kubernetes' storage conformance tests pass", async (t) => {
    await setUp();
    // Without that capability, as in many containers, a mounted ext4 cannot grow.
    const parameters = { [FS_TYPE_PARAMETER]: hasResourceCapability() ? 'ext4' : 'xfs' };
    const binding = { volumeBindingMode: 'WaitForFirstConsumer', allowVolumeExpansion: true };
    await cluster.apply(storageClass('conformance', parameters, binding));
    await provideConformanceImages(cluster, suite);
    const driver = join(cluster.logDirectory, 'driver.json');
    await writeFile(driver, JSON.stringify(DRIVER));
    const focus = process.env.STEADIO_TEST_FOCUS ?? '';
    const output = await run([
      ...[join(suite, 'ginkgo'), `--procs=${AT_ONCE}`, '--no-color', '--silence-skips', '--timeout=2h'],
      ...[`--focus=External.Storage.*(${focus})`, `--skip=${LEFT_OUT}`, join(suite, 'e2e.test'), '--'],
      ...[`--kubeconfig=${cluster.kubeconfig}`, `--kubectl-path=${toolPath('kubectl')}`],
      ...[`--storage.testdriver=${driver}`, '--disable-log-dump', '--minStartupPods=-1'],
    ]).catch((error) => `${error.stderr}${error.stdout}`);
    const summary = /SUCCESS! -- [1-9]\d* Passed \| 0 Failed.*/.exec(output);
    assert.ok(summary, output);
    t.diagnostic(summary[0]);
  });
}

if (process.env.STEADIO_TEST_CONFORMANCE) await defineTests();
else test("Kubernetes' storage conformance tests", { skip: 'set STEADIO_TEST_CONFORMANCE=1' });
