/** Small builders of manifests, for tests of the commands and of the whole cluster. */
const apiVersion = 'steadio.dev/v1alpha1';

/** Made up, and slower than any disk that the tests run on, so that verdicts do not depend on the machine. */
export const modestProfile = {
  queueDepth: 4,
  chunkSize: '256Ki',
  serviceTimes: ['Read', 'Write'].flatMap((direction) => [
    { direction, requestSize: '64Ki', worstCase: '4ms', binWidth: '500us', counts: [1, 2, 1] },
    { direction, requestSize: '256Ki', worstCase: '8ms', binWidth: '1ms', counts: [0, 1, 2, 1] },
  ]),
};

export function disk(directory: string, spec: object = {}, name = 'disk') {
  const defaults = { nodeName: 'node', directory, profile: modestProfile };
  return { apiVersion, kind: 'Disk', metadata: { name }, spec: { ...defaults, ...spec } };
}

export function qosClass(name = 'steady', spec: object = {}) {
  const defaults = { type: 'Statistical', quality: '99%', period: '500ms', requestSize: '64Ki' };
  return { apiVersion, kind: 'QoSClass', metadata: { name }, spec: { ...defaults, ...spec } };
}

export function guaranteedClass(name = 'hard', spec: object = {}) {
  return qosClass(name, { type: 'Guaranteed', quality: undefined, ...spec });
}

/** With no defaults. */
export function plainClass(name: string, spec: object) {
  return { ...qosClass(name), spec };
}

export function claim(name: string, storage = '128Mi', spec: object = {}) {
  const defaults = {
    accessModes: ['ReadWriteOnce'],
    storageClassName: 'steadio',
    resources: { requests: { storage } },
  };
  return { apiVersion: 'v1', kind: 'PersistentVolumeClaim', metadata: { name }, spec: { ...defaults, ...spec } };
}

/** For the claim of the same name. */
export function reservation(name: string, spec: object) {
  const defaults = { className: 'steady', claimName: name };
  return { apiVersion, kind: 'StreamReservation', metadata: { name }, spec: { ...defaults, ...spec } };
}

export function asYaml(objects: object[]): string {
  return objects.map((object) => JSON.stringify(object)).join('\n---\n');
}

export function workload(name: string, spec: object) {
  return { apiVersion: `simulator.${apiVersion}`, kind: 'Workload', metadata: { name }, spec };
}

export function storageClass(name: string, parameters?: object, more: object = {}) {
  const kind = { apiVersion: 'storage.k8s.io/v1', kind: 'StorageClass' };
  return { ...kind, metadata: { name }, provisioner: 'csi.steadio.dev', parameters, ...more };
}

/** With a claim of each template for each replica. */
export function statefulSet(name: string, replicas: number, templates: object[], spec: object = {}) {
  const whole = { replicas, volumeClaimTemplates: templates, ...spec };
  return { apiVersion: 'apps/v1', kind: 'StatefulSet', metadata: { name }, spec: whole };
}
