/** Checks a CreateVolume request, and reads from it what matters. */
import { createHash } from 'node:crypto';
import { MAX_VOLUME_BYTES, imageBytes } from '../../crds/disk-volume.ts';
import type { DiskVolume } from '../../crds/disk-volume.ts';
import { TOPOLOGY_KEY, objectName } from '../../crds/fields.ts';
import { GiB, MiB, formatBytes } from '../../crds/units.ts';
import { requireSupported } from '../../lib/csi/capabilities.ts';
import type { CreateVolumeRequest } from '../../lib/csi/messages.ts';
import { RpcError, requireFields } from '../../lib/csi/rpc-error.ts';

const DEFAULT_BYTES = GiB;
/** CSI's limit. It also leaves room for a suffix in the name of the image file. */
const MAX_ID_LENGTH = 128;
/** The provisioner adds these itself. */
const METADATA_PREFIX = 'csi.storage.k8s.io/';

export interface VolumeRequest {
  name: string;
  sizeBytes: number;
  /** Whether an existing volume of this size would do. */
  accepts(sizeBytes: number): boolean;
  /** In order of preference. Absent: any. */
  nodeNames?: string[];
  claim: DiskVolume['spec']['claim'];
}

export function isVolumeId(id: string): boolean {
  return id.length <= MAX_ID_LENGTH && objectName.safeParse(id).success;
}

function refuseUnsupported(request: CreateVolumeRequest): void {
  requireFields(request, 'name', 'volumeCapabilities');
  for (const capability of request.volumeCapabilities) requireSupported(capability);
  if (request.volumeContentSource) {
    throw new RpcError('INVALID_ARGUMENT', "snapshots and clones are not supported; remove the claim's dataSource");
  }
  const unknown = Object.keys({ ...request.parameters, ...request.mutableParameters }).filter(
    (key) => !key.startsWith(METADATA_PREFIX),
  );
  if (unknown.length > 0) {
    const message = `unknown parameters: ${unknown.join(', ')}. Steadio takes none; bandwidth is set by a StreamReservation`;
    throw new RpcError('INVALID_ARGUMENT', message);
  }
}

function sizeOf({ capacityRange }: CreateVolumeRequest): Pick<VolumeRequest, 'sizeBytes' | 'accepts'> {
  const { requiredBytes = 0, limitBytes = 0 } = capacityRange ?? {};
  if (requiredBytes < 0 || limitBytes < 0) throw new RpcError('INVALID_ARGUMENT', 'a capacity cannot be negative');
  const most = Math.min(limitBytes || Infinity, MAX_VOLUME_BYTES);
  const sizeBytes = imageBytes(requiredBytes || Math.min(DEFAULT_BYTES, Math.floor(most / MiB) * MiB));
  if (sizeBytes > most) {
    throw new RpcError(
      'OUT_OF_RANGE',
      `the volume would take ${formatBytes(sizeBytes)}, and the limit is ${formatBytes(most)}`,
    );
  }
  return { sizeBytes, accepts: (existing) => existing >= requiredBytes && existing <= most };
}

function nodeNamesOf({ accessibilityRequirements }: CreateVolumeRequest): string[] | undefined {
  const { preferred = [], requisite = [] } = accessibilityRequirements ?? {};
  const topologies = [...preferred, ...requisite];
  if (topologies.length === 0) return undefined;
  return [...new Set(topologies.flatMap(({ segments }) => segments[TOPOLOGY_KEY] ?? []))];
}

export function readVolumeRequest(request: CreateVolumeRequest): VolumeRequest {
  refuseUnsupported(request);
  const namespace = request.parameters[`${METADATA_PREFIX}pvc/namespace`];
  const name = request.parameters[`${METADATA_PREFIX}pvc/name`];
  return {
    name: isVolumeId(request.name)
      ? request.name
      : `volume-${createHash('sha256').update(request.name).digest('hex').slice(0, 40)}`,
    ...sizeOf(request),
    nodeNames: nodeNamesOf(request),
    claim: namespace && name ? { namespace, name } : undefined,
  };
}
