/** `steadio plan` on StorageClasses, claims and workloads. */
import assert from 'node:assert/strict';
import { describe, test } from 'node:test';
import { GiB, MiB } from '../../crds/units.ts';
import { steadio } from '../support/command.ts';
import { simpleProfile } from '../support/admission.ts';
import { asYaml, claim, disk, guaranteedClass, reservation, statefulSet, storageClass } from '../support/manifests.ts';

/** A disk carries 89 reads a second, and so two claims of the class "rated". */
const diskOn = (nodeName: string) => disk('/d', { nodeName, profile: simpleProfile }, nodeName);
const rates = { className: 'hard', readIops: '40' };
const classes = [guaranteedClass('hard', { period: '1s' }), storageClass('rated', rates)];
const rated = (name: string, spec: object = {}, size = '1Gi') =>
  claim(name, size, { storageClassName: 'rated', ...spec });
const withMetadata = (object: any, more: object) => ({ ...object, metadata: { ...object.metadata, ...more } });
const own = (name: string, iops: number, claimName = name) =>
  reservation(name, { className: 'hard', claimName, read: { iops } });

const run = (objects: object[], args: string[] = [], disks: object[] = [diskOn('a')]) =>
  steadio(['plan', '-f', '-', ...args], { input: asYaml([...disks, ...classes, ...objects]) });

/** Each reservation as "NAME REQUESTS on DISK", or as "NAME REASON". */
async function plan(objects: object[], disks?: object[]) {
  const { code, stdout, stderr } = await run(objects, ['-o', 'json'], disks);
  assert.equal(stderr, '');
  const { reservations, ...rest } = JSON.parse(stdout);
  const verdicts = reservations.map(({ name, admitted, reason, disk: on, streams }) =>
    admitted ? `${name} ${streams[0].requestsPerPeriod} on ${on}` : `${name} ${reason}`,
  );
  return { code, verdicts, ...rest };
}

const scratch = { volumes: [{ name: 'tmp', ephemeral: { volumeClaimTemplate: { spec: rated('').spec } } }] };
const workload = (apiVersion: string, kind: string, spec: object) => ({
  apiVersion,
  kind,
  metadata: { name: kind.toLowerCase() },
  spec,
});
const ownedBy = (object: object, kind: string, name: string) =>
  withMetadata(object, { ownerReferences: [{ apiVersion: 'v1', kind, name, controller: true }] });

describe('steadio plan', { concurrency: 2 }, () => {
  test('admits the replicas that fit, among the other reservations in the order of the claims', async () => {
    const { code, verdicts } = await plan([own('first', 1), statefulSet('q', 3, [rated('data')]), own('last', 1)]);
    assert.deepEqual(verdicts, [
      'first 1 on a',
      'data-q-0 40 on a',
      'data-q-1 40 on a',
      'data-q-2 InsufficientBandwidth',
      'last 1 on a',
    ]);
    assert.equal(code, 1);
  });

  test('counts the claims of every kind of workload, and an exported pod only once', async () => {
    const template = { spec: scratch };
    const { claims } = await plan(
      [
        workload('v1', 'Pod', scratch),
        workload('apps/v1', 'Deployment', { replicas: 2, template }),
        ownedBy(workload('apps/v1', 'ReplicaSet', { replicas: 2, template }), 'Deployment', 'deployment'),
        withMetadata(ownedBy(workload('v1', 'Pod', scratch), 'ReplicaSet', 'replicaset'), { name: 'x' }),
        ownedBy(rated('x-tmp'), 'Pod', 'x'),
        workload('apps/v1', 'DaemonSet', { template }),
        workload('batch/v1', 'Job', { parallelism: 5, completions: 1, template }),
        workload('batch/v1', 'CronJob', { jobTemplate: { spec: { template } } }),
        statefulSet('late', 1, [rated('data')], { ordinals: { start: 7 } }),
        statefulSet('none', 0, [rated('data')]),
        workload('other.example.com/v1', 'Deployment', { template }),
      ],
      [diskOn('a'), diskOn('b')],
    );
    assert.deepEqual(
      claims.map(({ name }) => name),
      [
        'pod-tmp',
        'deployment-0-tmp',
        'deployment-1-tmp',
        'daemonset-a-tmp',
        'daemonset-b-tmp',
        'job-0-tmp',
        'cronjob-0-tmp',
        'data-late-7',
      ],
    );
  });

  test("finds a claim's rates as the operator does", async () => {
    const small = (readIops: string) => ({ className: 'hard', readIops });
    const isDefault = { annotations: { 'storageclass.kubernetes.io/is-default-class': 'true' } };
    const dataSource = { kind: 'VolumeSnapshot', name: 'nightly' };
    const { code, verdicts } = await plan([
      withMetadata(storageClass('usual', small('2')), isDefault),
      storageClass('sized', { ...small('1'), readIopsPerGiB: '0.5' }),
      { ...storageClass('busy', small('3')), kind: 'VolumeAttributesClass', driverName: 'csi.steadio.dev' },
      claim('default', '1Gi', { storageClassName: undefined }),
      withMetadata(claim('annotated', '1e9'), { annotations: { 'volume.beta.kubernetes.io/storage-class': 'usual' } }),
      claim('sized', '9Gi', { storageClassName: 'sized' }),
      rated('busy', { volumeAttributesClassName: 'busy' }),
      rated('own'),
      own('default', 4, 'own'),
      rated('backup', { dataSource, accessModes: ['ReadOnlyMany'] }),
      rated('restored', { dataSource }),
    ]);
    assert.deepEqual(verdicts, [
      'default-class 2 on a',
      'annotated 2 on a',
      'sized 6 on a',
      'busy 3 on a',
      'default 4 on a',
      'restored 40 on a',
    ]);
    assert.equal(code, 0);
  });

  test("keeps a pod's claims on one node", async () => {
    const pair = (name: string) => statefulSet(name, 1, [rated('data'), rated('log')]);
    const disks = [diskOn('a'), diskOn('b')];
    assert.deepEqual((await plan([pair('p')], disks)).verdicts, ['data-p-0 40 on a', 'log-p-0 40 on a']);
    const { verdicts } = await plan([rated('one'), rated('two'), pair('p')], disks);
    assert.equal(verdicts.at(-1), 'log-p-0 InsufficientBandwidth');
  });

  test('refuses a claim for its access mode or its size, with rates or without', async () => {
    const plain = (name: string, size: string, spec = {}) => claim(name, size, { storageClassName: 'xfs', ...spec });
    const objects = [
      storageClass('xfs', { 'csi.storage.k8s.io/fstype': 'xfs' }),
      plain('small', '1Mi'),
      plain('large', '1Gi'),
      plain('vast', '1Ei'),
      plain('empty', '1Mi', { accessModes: ['ReadOnlyMany'] }),
    ];
    const { code, claims } = await plan(objects, [{ ...diskOn('a'), status: { freeBytes: GiB } }]);
    assert.deepEqual(claims[0], {
      namespace: 'default',
      name: 'small',
      storageClass: 'xfs',
      sizeBytes: 300 * MiB,
      format: 'xfs',
      disk: 'a',
      disks: ['a'],
    });
    [/a has 724Mi free/, /64Ti at most/, /ReadOnlyMany needs a snapshot/].forEach((message, index) =>
      assert.match(claims[index + 1].message, message),
    );
    assert.equal(code, 1);
    const shared = await run([rated('shared', { accessModes: ['ReadWriteMany'] })]);
    assert.match(shared.stdout, /^Claim default\/shared gets no volume: .*cannot be ReadWriteMany/m);
    assert.equal(shared.code, 1);
  });

  test("leaves another driver's claims alone, and says which classes it does not know", async () => {
    const nfs = (name: string) => claim(name, '1Ei', { storageClassName: 'nfs', accessModes: ['ReadWriteMany'] });
    const other = storageClass('nfs', { server: 'files' }, { provisioner: 'nfs.example.com' });
    const { verdicts, claims, notes } = await plan([
      other,
      nfs('a'),
      nfs('b'),
      own('b', 1),
      claim('c', '1Gi', { storageClassName: 'gp3' }),
    ]);
    assert.deepEqual([verdicts, claims], [['b NotASteadioVolume'], []]);
    assert.match(notes.join(), /StorageClass gp3 is not among the manifests/);
  });

  const withParameters = (parameters: object) => [storageClass('s', parameters)];
  const badInputs: [string, object[], RegExp][] = [
    [
      'a misspelt parameter',
      withParameters({ className: 'hard', writeBandwith: '1Mi' }),
      /StorageClass s: .*writeBandwith; did you mean writeBandwidth/,
    ],
    [
      'a parameter that is no string',
      withParameters({ className: 'hard', readIops: 5 }),
      /parameters.readIops: .*quotes/,
    ],
    ['a file system that there is not', withParameters({ 'csi.storage.k8s.io/fstype': 'zfs' }), /use ext4 or xfs/],
    [
      'a misspelt fstype',
      withParameters({ 'csi.storage.k8s.io/fsType': 'xfs' }),
      /did you mean csi.storage.k8s.io\/fstype/,
    ],
    ['an option that mkfs may not have', withParameters({ mkfsOptions: '-d dir' }), /mkfsOptions: "-d" is not allowed/],
    [
      'a mount option that is not allowed',
      [storageClass('s', {}, { mountOptions: ['bind'] })],
      /mountOptions: .*"bind"/,
    ],
    [
      'a missing QoSClass',
      [storageClass('rated', { ...rates, className: 'none' }), rated('a')],
      /StorageClass rated: parameters: no QoSClass none/,
    ],
    [
      'a size with a B',
      [statefulSet('q', 1, [rated('data', {}, '1GB')])],
      /StatefulSet q: spec.volumeClaimTemplates\[0\].spec.resources.requests.storage: must be bytes/,
    ],
    ['replicas without end', [statefulSet('q', 2e9, [rated('data')])], /more than 20000 claims/],
  ];
  for (const [name, objects, message] of badInputs) {
    test(`exits 2 on ${name}`, async () => {
      const { code, stdout, stderr } = await run(objects);
      assert.match(stderr, message);
      assert.deepEqual({ code, stdout }, { code: 2, stdout: '' });
    });
  }
});
