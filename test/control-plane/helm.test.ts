/** The chart's text, under Helm 3 and 4. */
import assert from 'node:assert/strict';
import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { test } from 'node:test';
import { parse, parseAllDocuments } from 'yaml';
import { packageFile, packageVersion } from '../../lib/package.ts';
import { run } from '../cluster/commands.ts';
import { ensureTools, toolPath, toolsDirectory } from '../cluster/tools.ts';
import { ALERTS } from '../monitoring/prometheus.ts';
import { CHART } from './support/release.ts';

await ensureTools();
const env = { KUBECONFIG: '/dev/null' };
const on = { enabled: true, labels: { release: 'mine' } };
const EVERYTHING = {
  image: { repository: 'example.test/steadio', tag: 7 },
  disks: [{ name: 'data', nodeName: 'a', directory: '/mnt/data', labels: { media: 'hdd' }, bufferMemory: '2Gi' }],
  diskSets: [{ name: 'local', devices: { model: 'Made Up*' }, template: { labels: { media: 'ssd' } } }],
  seLinuxMount: true,
  placement: { keepNodes: false },
  kubeletDirectory: '/var/lib/k0s/kubelet/',
  storageClass: { fsType: 'xfs', mountOptions: ['noatime'] },
  qosClasses: { video: null, own: { type: 'BestEffort', weight: 5 } },
  operator: { priorityClassName: 'high', tolerations: [{ key: 'control', operator: 'Exists' }] },
  resizer: { image: 'example.test/resizer:1' },
  snapshotter: { enabled: true },
  monitoring: { podMonitor: on, rules: on, dashboard: on },
};

for (const version of ['helm3', 'helm'] as const) {
  const helm = (args: string[], values: object = {}) =>
    run([toolPath(version), ...args, '--kube-version=1.31.0', '-f', '-'], { input: JSON.stringify(values), env });
  const render = async (values: object, chart = CHART) =>
    parseAllDocuments(await helm(['template', 'steadio', chart], values)).flatMap((each) => each.toJS() ?? []);

  test(`${version}: the chart lints clean, as it is and with every option`, async () => {
    for (const values of [{}, EVERYTHING])
      assert.doesNotMatch(await helm(['lint', '--strict', CHART], values), /WARNING|ERROR/);
  });

  test(`${version}: values reach the manifests`, async () => {
    const objects = await render(EVERYTHING);
    const find = (kind: string, name = 'steadio') =>
      objects.find((each) => each.kind === kind && each.metadata.name === name);
    const operator = find('Deployment', 'steadio-operator').spec;
    assert.deepEqual([operator.replicas, operator.template.spec.priorityClassName], [2, 'high']);
    assert.deepEqual(
      operator.template.spec.containers.map(({ image }) => image.split('/').at(-1)),
      ['steadio:7', 'csi-provisioner:v6.4.1', 'resizer:1', 'csi-snapshotter:v8.7.1'],
    );
    assert.equal(find('PodDisruptionBudget', 'steadio-operator').spec.maxUnavailable, 1);
    assert.match(JSON.stringify(find('DaemonSet', 'steadio-agent')), /"--kubelet-dir=\/var\/lib\/k0s\/kubelet"/);
    assert.deepEqual([find('StorageClass').mountOptions, find('QoSClass', 'video')], [['noatime'], undefined]);
    assert.deepEqual(find('DiskSet', 'local').spec.devices, { model: 'Made Up*' });
    assert.match(find('Disk', 'data').metadata.annotations['argocd.argoproj.io/sync-options'], /Prune=false/);
    assert.equal(find('CSIDriver', 'csi.steadio.dev').spec.seLinuxMount, true);
    assert.match(JSON.stringify(find('DaemonSet', 'steadio-agent')), /"\/sys\/fs\/selinux"/);
    assert.equal(operator.template.spec.containers[0].args.at(-1), '--no-keep-nodes');
    assert.equal(find('PodMonitor').metadata.labels.release, 'mine');
    assert.deepEqual(find('PrometheusRule').spec, parse(readFileSync(ALERTS, 'utf8')));
    assert.equal(JSON.parse(find('ConfigMap').data['steadio.json']).uid, 'steadio');
    const optional = /PodMonitor|PrometheusRule|ConfigMap|VolumeSnapshotClass|Job|PodDisruptionBudget/;
    assert.doesNotMatch((await render({ operator: { replicas: 1 } })).map(({ kind }) => kind).join(), optional);
  });

  test(`${version}: with no cluster to ask, the gate follows --kube-version`, async () => {
    const hasGate = async (...args: string[]) =>
      /^kind: MutatingAdmissionPolicy$/m.test(
        await run([toolPath(version), 'template', 'steadio', CHART, ...args], { env }),
      );
    assert.equal(await hasGate('--kube-version=1.36.0-gke.1'), true);
    assert.equal(await hasGate('--kube-version=1.35.0'), false);
    assert.equal(await hasGate('--kube-version=1.36.0', '--set=placement.gatePods=false'), false);
    assert.equal(await hasGate('--kube-version=1.36.0', '--api-versions=apps/v1/Deployment'), false);
  });

  test(`${version}: a misspelt or impossible value is refused by name`, async () => {
    for (const [values, message] of [
      [{ kubeletDir: '/k' }, /kubeletDir/],
      [{ kubeletDirectory: 'var/lib' }, /kubeletDirectory/],
      [{ disks: [{ name: 'a', nodeName: 'a' }] }, /directory/],
      [{ storageClass: { fsType: 'zfs' } }, /ext4.*xfs/],
      [{ qosClasses: { video: { qualty: '99%' } } }, /qualty/],
    ] as const) {
      await assert.rejects(render(values), ({ stderr }) => message.test(stderr));
    }
  });

  if (version === 'helm') {
    test("the release's chart names the published image, and a tag that is not the version is refused", async (t) => {
      const folder = mkdtempSync(`${tmpdir()}/steadio-test-`);
      t.after(() => rmSync(folder, { recursive: true }));
      const pack = (tag: string) =>
        run([packageFile('scripts/package-chart.sh'), tag, 'example.test/own/steadio', folder], {
          env: { ...env, PATH: `${toolsDirectory}:${process.env.PATH}` },
        });
      await assert.rejects(pack('9.9.9'), /package.json is not at version 9.9.9/);
      await pack(packageVersion());
      const manifests = JSON.stringify(await render({}, `${folder}/steadio-${packageVersion()}.tgz`));
      assert.match(manifests, new RegExp(`"example.test/own/steadio:${packageVersion()}"`));
    });
  }
}
