/** Which devices a DiskSet names. Nothing here opens one. */
import type { DeviceSelector } from '../../crds/disk-set.ts';
import { bytes } from '../../crds/units.ts';
import { deviceAt } from './inventory.ts';
import type { Device } from './inventory.ts';

/** Only * is special. */
export function matchesPattern(pattern: string, text: string): boolean {
  const [first = '', ...middle] = pattern.split('*');
  const last = middle.pop();
  if (last === undefined) return text === first;
  let position = first.length;
  for (const part of middle) {
    const found = text.indexOf(part, position);
    if (found < 0) return false;
    position = found + part.length;
  }
  return text.startsWith(first) && text.endsWith(last) && position <= text.length - last.length;
}

/** The path by which the selector names the device; undefined if it does not. */
export async function selectedPathOf(selector: DeviceSelector, device: Device): Promise<string | undefined> {
  const { paths, model, minSize, maxSize, rotational } = selector;
  const isSuited =
    (model === undefined ? paths !== undefined : matchesPattern(model, device.model)) &&
    (minSize === undefined || device.sizeBytes >= bytes(minSize)) &&
    (maxSize === undefined || device.sizeBytes <= bytes(maxSize)) &&
    (rotational ?? device.rotational) === device.rotational;
  if (!isSuited) return undefined;
  for (const path of paths ?? []) if (!path.includes('*') && (await deviceAt(path)) === device.name) return path;
  // Other drivers' volumes are often such devices, and blank until their pod has started.
  if (device.isVirtual) return undefined;
  return device.paths.findLast((path) => paths?.some((pattern) => matchesPattern(pattern, path)) ?? true);
}
