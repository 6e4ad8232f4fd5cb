import { IMAGE_FINALIZER } from '../../../crds/disk-volume.ts';
import { DRIVER_NAME } from '../../../crds/fields.ts';
import { GiB } from '../../../crds/units.ts';

const commandTimes = { requestSize: '1Mi', binWidth: '1ms', worstCase: '10ms', counts: [0, 0, 0, 0, 1, 1] };

/** With a Guaranteed class of 1Mi requests and a 1s period, this disk has room for exactly 89Mi/s. */
export const PROFILE = {
  queueDepth: 1,
  chunkSize: '1Mi',
  serviceTimes: ['Read', 'Write'].map((direction) => ({ direction, ...commandTimes })),
};

export const CLASSES = {
  firm: { type: 'Guaranteed', period: '1s', requestSize: '1Mi' },
  loose: { type: 'Statistical', quality: '90%', period: '1s', requestSize: '1Mi' },
};

export function disk(name = 'data', nodeName = 'node-a') {
  return { metadata: { name }, spec: { nodeName, directory: `/mnt/${name}`, profile: PROFILE } };
}

/** For the claim of the same name, unless `spec` says otherwise. */
export function reservation(name: string, bandwidth: string, spec: object = {}, namespace = 'default') {
  return { metadata: { name, namespace }, spec: { className: 'firm', claimName: name, read: { bandwidth }, ...spec } };
}

export function claim(name: string, spec: object = {}, namespace = 'default') {
  const defaults = {
    accessModes: ['ReadWriteOnce'],
    storageClassName: '',
    resources: { requests: { storage: '1Gi' } },
  };
  return { metadata: { name, namespace }, spec: { ...defaults, ...spec } };
}

export function diskVolume(name: string, diskName = 'data', nodeName = 'node-a') {
  return {
    metadata: { name, finalizers: [IMAGE_FINALIZER] },
    spec: { nodeName, disks: [diskName], sizeBytes: GiB },
  };
}

export function persistentVolume(name: string, owner: { metadata: any }, driver = DRIVER_NAME) {
  return {
    metadata: { name },
    spec: {
      accessModes: ['ReadWriteOnce'],
      capacity: { storage: '1Gi' },
      persistentVolumeReclaimPolicy: 'Retain',
      csi: { driver, volumeHandle: name },
      claimRef: { namespace: owner.metadata.namespace, name: owner.metadata.name, uid: owner.metadata.uid },
    },
  };
}
