/** The objects that give an image back to Kubernetes, as if it had been provisioned. */
import { z } from 'zod';
import { IMAGE_FINALIZER, diskVolumes } from '../../crds/disk-volume.ts';
import type { Disk, Orphan } from '../../crds/disk.ts';
import { DRIVER_NAME, GROUP, TOPOLOGY_KEY } from '../../crds/fields.ts';
import type { VolumeFormat } from '../../crds/fields.ts';
import { labelValueOf } from '../../crds/label-value.ts';
import type { Layout } from '../../crds/layout.ts';
import { exactBytes } from '../../crds/units.ts';
import type { Kind, KubeObject } from '../../lib/kube/kind.ts';
import { claims, persistentVolumes, storageClasses } from '../../operator/cluster/core-kinds.ts';
import type { Claim } from '../../operator/cluster/core-kinds.ts';

/** On the DiskVolume, so that a command that was cut off can be given again. */
export const ADOPTED_ANNOTATION = `${GROUP}/adopted`;

const classSchema = z.object({ provisioner: z.string(), mountOptions: z.array(z.string()).optional() });
export const classesWithOptions: Kind<z.infer<typeof classSchema>> = { ...storageClasses, schema: classSchema };

export interface Adoption extends Pick<Orphan, 'image' | 'sizeBytes'> {
  disk: Disk;
  /** All that it is on. */
  diskNames: string[];
  layout?: Layout;
  format: VolumeFormat;
  claim: { namespace: string; name: string };
  /** The claim, if it exists. */
  waiting?: Claim;
  storageClassName: string;
  mountOptions?: string[];
}

export type NewObject = [Kind<KubeObject>, KubeObject & { spec: object }];

export function volumeModeOf(format: VolumeFormat): string {
  return format === 'block' ? 'Block' : 'Filesystem';
}

/** In the order in which to create them. A DiskVolume that names a claim from the start never gets an empty image. */
export function objectsFor(adoption: Adoption): NewObject[] {
  const { image: name, sizeBytes, disk, format, claim, waiting, storageClassName, mountOptions } = adoption;
  const { nodeName } = disk.spec;
  const storage = exactBytes(sizeBytes);
  const shared = {
    accessModes: waiting?.spec.accessModes ?? ['ReadWriteOnce'],
    volumeMode: volumeModeOf(format),
    storageClassName,
  };
  const volume = {
    metadata: { name, finalizers: [IMAGE_FINALIZER], annotations: { [ADOPTED_ANNOTATION]: 'true' } },
    spec: { nodeName, disks: adoption.diskNames, layout: adoption.layout, sizeBytes, format, claim },
  };
  const onNode = { key: TOPOLOGY_KEY, operator: 'In', values: [labelValueOf(nodeName)] };
  const persistentVolume = {
    // Without the annotation, nothing would act on a later change of the policy to Delete.
    metadata: { name, annotations: { 'pv.kubernetes.io/provisioned-by': DRIVER_NAME } },
    spec: {
      ...shared,
      capacity: { storage },
      persistentVolumeReclaimPolicy: 'Retain',
      volumeAttributesClassName: waiting?.spec.volumeAttributesClassName,
      ...(format !== 'block' && { mountOptions }),
      csi: { driver: DRIVER_NAME, volumeHandle: name, ...(format !== 'block' && { fsType: format }) },
      claimRef: { ...claim, uid: waiting?.metadata.uid },
      nodeAffinity: { required: { nodeSelectorTerms: [{ matchExpressions: [onNode] }] } },
    },
  };
  const newClaim = { metadata: claim, spec: { ...shared, volumeName: name, resources: { requests: { storage } } } };
  const objects: NewObject[] = [
    [diskVolumes, volume],
    [persistentVolumes, persistentVolume],
  ];
  return waiting ? objects : [...objects, [claims, newClaim]];
}
