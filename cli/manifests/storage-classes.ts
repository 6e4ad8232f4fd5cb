/** The StorageClasses and VolumeAttributesClasses that claims can name. Steadio's are checked as the cluster would. */
import { z } from 'zod';
import { DRIVER_NAME } from '../../crds/fields.ts';
import { formatOfType, fsTypeProblem } from '../../lib/csi/capabilities.ts';
import { mountOptionProblem } from '../../lib/csi/mount-options.ts';
import { MKFS_OPTIONS, MkfsOptionError, checkMkfsOptions } from '../../lib/mkfs-options.ts';
import { layoutFrom } from '../../operator/claims/layout-parameters.ts';
import { ParameterError } from '../../operator/claims/parameter-error.ts';
import { SIDECAR_PREFIX, checkMutable, checkParameters } from '../../operator/claims/parameters.ts';
import { FS_TYPE_PARAMETER } from '../../operator/cluster/formats.ts';
import type { RawObject } from './documents.ts';
import { faultIn, nameOf, validated } from './validation.ts';

const DEFAULT_ANNOTATIONS = [
  'storageclass.kubernetes.io/is-default-class',
  'storageclass.beta.kubernetes.io/is-default-class',
];
/** The provisioner refuses any other name with its prefix. */
const SIDECAR_PARAMETER = /^(fstype|[a-z-]+-secret-name(space)?)$/;

const annotated = z.object({ metadata: z.object({ annotations: z.record(z.string(), z.unknown()) }) });
const ours = z.looseObject({
  parameters: z.record(z.string(), z.string('must be a string; put it in quotes')).default({}),
  mountOptions: z.array(z.string()).default([]),
});

export interface VolumeClass {
  raw: RawObject;
  /** Its provisioner or driver. Only Steadio's have parameters and options here. */
  driver: string;
  parameters: Record<string, string>;
  mountOptions: string[];
}

/** Runs a check of the class's parameters. */
export function withParametersOf<T>({ raw }: VolumeClass, read: () => T): T {
  try {
    return read();
  } catch (error) {
    const isUsers = error instanceof ParameterError || error instanceof MkfsOptionError;
    throw isUsers ? faultIn(raw, `parameters: ${error.message}`) : error;
  }
}

function checkVolumeParameters(parameters: Record<string, string>): void {
  const stray = Object.keys(parameters).find(
    (name) => name.startsWith(SIDECAR_PREFIX) && !SIDECAR_PARAMETER.test(name.slice(SIDECAR_PREFIX.length)),
  );
  if (stray) throw new ParameterError(`unknown parameters: ${stray}; did you mean ${FS_TYPE_PARAMETER}?`);
  const fsType = parameters[FS_TYPE_PARAMETER] ?? '';
  const problem = fsTypeProblem(fsType);
  if (problem) throw new ParameterError(`${FS_TYPE_PARAMETER}: ${problem}`);
  layoutFrom(parameters);
  checkMkfsOptions(formatOfType(fsType), parameters[MKFS_OPTIONS] ?? '');
}

function check(found: VolumeClass): VolumeClass {
  if (found.driver !== DRIVER_NAME) return found;
  const { raw } = found;
  const { parameters, mountOptions } = validated(raw, ours);
  withParametersOf(found, () => {
    checkParameters(parameters);
    (raw.kind === 'StorageClass' ? checkVolumeParameters : checkMutable)(parameters);
  });
  const problem = mountOptionProblem(mountOptions);
  if (problem) throw faultIn(raw, `mountOptions: ${problem}`);
  return { ...found, parameters, mountOptions };
}

export class VolumeClasses {
  readonly #classes = new Map<string, () => VolumeClass>();
  /** The StorageClass of claims that name none. Of several, Kubernetes takes the newest. */
  defaultName?: string;

  /** A later one replaces an earlier, as under `kubectl apply`. The cluster's are checked only if a claim uses them. */
  add(raw: RawObject, { isLive = false } = {}): void {
    if (!raw.apiVersion.startsWith('storage.k8s.io/')) return;
    if (raw.kind !== 'StorageClass' && raw.kind !== 'VolumeAttributesClass') return;
    const field = raw.kind === 'StorageClass' ? 'provisioner' : 'driverName';
    const driver = raw.value[field];
    if (typeof driver !== 'string') throw faultIn(raw, `${field}: is required`);
    let checked: VolumeClass | undefined;
    const read = (): VolumeClass => (checked ??= check({ raw, driver, parameters: {}, mountOptions: [] }));
    if (!isLive) read();
    this.#classes.set(`${raw.kind}/${nameOf(raw)}`, read);
    const annotations = annotated.safeParse(raw.value).data?.metadata.annotations;
    if (DEFAULT_ANNOTATIONS.some((key) => annotations?.[key] === 'true')) this.defaultName = nameOf(raw);
    else if (raw.kind === 'StorageClass' && this.defaultName === nameOf(raw)) this.defaultName = undefined;
  }

  get(kind: 'StorageClass' | 'VolumeAttributesClass', name: string | undefined): VolumeClass | undefined {
    return name ? this.#classes.get(`${kind}/${name}`)?.() : undefined;
  }
}
