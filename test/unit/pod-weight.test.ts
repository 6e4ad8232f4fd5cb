import assert from 'node:assert/strict';
import { test } from 'node:test';
import { weightsOfPod } from '../../node-agent/engine/pod-weight.ts';

const UID = '0a1b2c3d-1111-2222-3333-444455556666';
const SLICE = `kubepods-burstable-pod${UID.replaceAll('-', '_')}.slice`;

/** With four shared processors, where the kubelet has set 100. */
const raised = (cgroups: string) => weightsOfPod(cgroups, UID, 4).map((each) => [each.path, each.raised(100)]);

test('on cgroup v2 under systemd, the pod gets the most and its QoS class what the shared processors weigh', () => {
  assert.deepEqual(raised(`0::/kubepods.slice/kubepods-burstable.slice/${SLICE}/cri-containerd-1.scope\n`), [
    [`sys/fs/cgroup/kubepods.slice/kubepods-burstable.slice/${SLICE}/cpu.weight`, 10_000],
    ['sys/fs/cgroup/kubepods.slice/kubepods-burstable.slice/cpu.weight', 256],
  ]);
});

test('on cgroup v1 it is the processor controller that counts', () => {
  assert.deepEqual(raised(`5:cpuset:/other\n4:cpu,cpuacct:/kubepods/besteffort/pod${UID}/1\n0::/\n`), [
    [`sys/fs/cgroup/cpu/kubepods/besteffort/pod${UID}/cpu.shares`, 262_144],
    ['sys/fs/cgroup/cpu/kubepods/besteffort/cpu.shares', 4196],
  ]);
});

test('the group of all pods is left alone, and so is every cgroup of a process outside the pod', () => {
  assert.deepEqual(raised(`0::/kubepods/pod${UID}/1\n`), [[`sys/fs/cgroup/kubepods/pod${UID}/cpu.weight`, 10_000]]);
  for (const cgroups of ['0::/\n', '0::/kubepods/burstable/podother/1\n', '']) assert.deepEqual(raised(cgroups), []);
});
