/** Checks the requests that make a DiskVolume, and reads from them what matters. */
import { createHash } from 'node:crypto';
import { MAX_VOLUME_BYTES, newImageBytes, imageBytes } from '../../crds/disk-volume.ts';
import type { DiskVolume } from '../../crds/disk-volume.ts';
import { TOPOLOGY_KEY, objectName } from '../../crds/fields.ts';
import type { VolumeFormat } from '../../crds/fields.ts';
import type { Layout } from '../../crds/layout.ts';
import { GiB, MiB, formatBytes } from '../../crds/units.ts';
import { formatOf, requireSupported } from '../../lib/csi/capabilities.ts';
import type { CapacityRange } from '../../lib/csi/generated/csi/v1/CapacityRange.ts';
import type { CreateSnapshotRequest } from '../../lib/csi/generated/csi/v1/CreateSnapshotRequest.ts';
import type { CreateVolumeRequest } from '../../lib/csi/generated/csi/v1/CreateVolumeRequest.ts';
import { RpcError, requireFields } from '../../lib/csi/rpc-error.ts';
import { MKFS_OPTIONS, MkfsOptionError, checkMkfsOptions } from '../../lib/mkfs-options.ts';
import { layoutFrom } from '../claims/layout-parameters.ts';
import { ParameterError } from '../claims/parameter-error.ts';
import { SIDECAR_PREFIX, checkMutable, termsFrom } from '../claims/parameters.ts';
import type { Terms } from '../claims/parameters.ts';

const DEFAULT_BYTES = GiB;
/** CSI's limit. It also leaves room for a suffix in the name of the image file. */
const MAX_ID_LENGTH = 128;

export interface VolumeRequest {
  name: string;
  sizeBytes: number;
  /** Whether an existing volume of this size would do. */
  accepts(sizeBytes: number): boolean;
  /** Absent for a snapshot, which has its source's. */
  format?: VolumeFormat;
  /** Absent for a plain volume, and for a snapshot, which has its source's. */
  layout?: Layout;
  /** What the node needs to know of its class. */
  context?: Record<string, string>;
  /** In order of preference. Absent: any. */
  nodeNames?: string[];
  claim?: DiskVolume['spec']['claim'];
  /** Whether its classes give it a reservation. */
  isReserved?: boolean;
  /** What to copy. */
  source?: { name: string; isSnapshot: boolean };
  snapshot?: DiskVolume['spec']['snapshot'];
}

export function isVolumeId(id: string): boolean {
  return id.length <= MAX_ID_LENGTH && objectName.safeParse(id).success;
}

function idFor(name: string): string {
  return isVolumeId(name) ? name : `volume-${createHash('sha256').update(name).digest('hex').slice(0, 40)}`;
}

function checked<T>(read: () => T): T {
  try {
    return read();
  } catch (error) {
    const isUsers = error instanceof ParameterError || error instanceof MkfsOptionError;
    throw isUsers ? new RpcError('INVALID_ARGUMENT', error.message) : error;
  }
}

export function readMutableTerms(parameters: Record<string, string>, requestedBytes: number): Terms | undefined {
  checked(() => checkMutable(parameters));
  return checked(() => termsFrom(parameters, requestedBytes));
}

export function readSize(capacityRange: CapacityRange | null, least = 0): Pick<VolumeRequest, 'sizeBytes' | 'accepts'> {
  const { requiredBytes = 0, limitBytes = 0 } = capacityRange ?? {};
  if (requiredBytes < 0 || limitBytes < 0) throw new RpcError('INVALID_ARGUMENT', 'a capacity cannot be negative');
  const most = Math.min(limitBytes || Infinity, MAX_VOLUME_BYTES);
  const sizeBytes = Math.max(least, imageBytes(requiredBytes || Math.min(DEFAULT_BYTES, Math.floor(most / MiB) * MiB)));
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

function sourceOf({ volumeContentSource }: CreateVolumeRequest): VolumeRequest['source'] {
  if (!volumeContentSource) return undefined;
  const { snapshot, volume } = volumeContentSource;
  const name = snapshot?.snapshotId ?? volume?.volumeId;
  if (!name) throw new RpcError('INVALID_ARGUMENT', 'volumeContentSource names neither a snapshot nor a volume');
  return { name, isSnapshot: Boolean(snapshot) };
}

export function readVolumeRequest(request: CreateVolumeRequest): VolumeRequest {
  requireFields(request, 'name', 'volumeCapabilities');
  const { volumeCapabilities, parameters, mutableParameters } = request;
  for (const capability of volumeCapabilities) requireSupported(capability, !request.volumeContentSource);
  const namespace = parameters[`${SIDECAR_PREFIX}pvc/namespace`];
  const name = parameters[`${SIDECAR_PREFIX}pvc/name`];
  const formats = volumeCapabilities.map(formatOf);
  const format = formats[0]!;
  const size = readSize(request.capacityRange, Math.max(...formats.map((each) => newImageBytes(0, each))));
  const requestedBytes = request.capacityRange?.requiredBytes || size.sizeBytes;
  const mkfsOptions = format === 'block' ? undefined : parameters[MKFS_OPTIONS];
  if (mkfsOptions && format !== 'block') checked(() => checkMkfsOptions(format, mkfsOptions));
  const terms = [
    checked(() => termsFrom(parameters, requestedBytes)),
    readMutableTerms(mutableParameters, requestedBytes),
  ];
  return {
    name: idFor(request.name),
    ...size,
    format,
    layout: checked(() => layoutFrom(parameters)),
    context: mkfsOptions ? { [MKFS_OPTIONS]: mkfsOptions } : {},
    nodeNames: nodeNamesOf(request),
    claim: namespace && name ? { namespace, name } : undefined,
    isReserved: terms.some(Boolean),
    source: sourceOf(request),
  };
}

/** It will be as large as its source. */
export function readSnapshotRequest(request: CreateSnapshotRequest): VolumeRequest {
  requireFields(request, 'name', 'sourceVolumeId');
  const { parameters } = request;
  const unknown = Object.keys(parameters).filter((key) => !key.startsWith(SIDECAR_PREFIX));
  if (unknown.length > 0) {
    throw new RpcError('INVALID_ARGUMENT', `unknown parameters: ${unknown.join(', ')}; a snapshot takes none`);
  }
  return {
    name: idFor(request.name),
    sizeBytes: 0,
    accepts: () => true,
    source: { name: request.sourceVolumeId, isSnapshot: false },
    snapshot: {
      namespace: parameters[`${SIDECAR_PREFIX}volumesnapshot/namespace`],
      name: parameters[`${SIDECAR_PREFIX}volumesnapshot/name`],
    },
  };
}
