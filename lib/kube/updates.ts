/** Writes that lose nobody else's: each carries the resourceVersion that it was decided on. */
import { ignoreNotFound, isConflict } from './api-error.ts';
import type { KubeClient } from './client.ts';
import type { Kind, KubeObject, ObjectRef } from './kind.ts';
import { mergePatchBetween, sameJson } from './merge-patch.ts';

const MAX_ATTEMPTS = 8;

type WithStatus = KubeObject & { status?: object };
/** With a uid, a successor of the same name counts as gone. */
type Target = ObjectRef & { uid?: string };

async function readModifyWrite<T extends KubeObject>(
  client: KubeClient,
  kind: Kind<T>,
  target: Target,
  write: (current: T) => Promise<T>,
): Promise<T | undefined> {
  for (let attempt = 1; ; attempt++) {
    const current = await client.get(kind, target);
    if (!current || (target.uid && target.uid !== current.metadata.uid)) return undefined;
    try {
      return await write(current).catch(ignoreNotFound);
    } catch (error) {
      if (!isConflict(error) || attempt === MAX_ATTEMPTS) throw error;
    }
  }
}

/** One attempt, which conflicts if `object` is stale. Returns `object` itself when there is nothing to write. */
export async function writeStatus<T extends WithStatus>(
  client: KubeClient,
  kind: Kind<T>,
  object: T,
  status: T['status'],
): Promise<T> {
  const [before, after] = [object.status ?? {}, status ?? {}];
  if (sameJson(before, after)) return object;
  const { resourceVersion } = object.metadata;
  const patch = { metadata: { resourceVersion }, status: mergePatchBetween(before, after) };
  return client.patch(kind, object.metadata, patch, 'status');
}

/**
 * Reads the object and writes the whole status that `change` returns, again after a conflict. `change` must leave
 * its argument as it is. Undefined if the object is gone.
 */
export function updateStatus<T extends WithStatus>(
  client: KubeClient,
  kind: Kind<T>,
  target: Target,
  change: (current: T) => T['status'],
): Promise<T | undefined> {
  return readModifyWrite(client, kind, target, (current) => writeStatus(client, kind, current, change(current)));
}

export function hasFinalizer({ metadata }: KubeObject, finalizer: string): boolean {
  return metadata.finalizers?.includes(finalizer) ?? false;
}

function writeFinalizers<T>(
  client: KubeClient,
  kind: Kind<T>,
  { metadata }: KubeObject,
  finalizers: string[],
): Promise<T> {
  return client.patch(kind, metadata, { metadata: { resourceVersion: metadata.resourceVersion, finalizers } });
}

/** Returns the object, if it exists. One that is being deleted is left as it is: it can take no new finalizer. */
export function addFinalizer<T extends KubeObject>(
  client: KubeClient,
  kind: Kind<T>,
  target: Target,
  finalizer: string,
): Promise<T | undefined> {
  return readModifyWrite(client, kind, target, async (current) =>
    hasFinalizer(current, finalizer) || current.metadata.deletionTimestamp
      ? current
      : writeFinalizers(client, kind, current, [...(current.metadata.finalizers ?? []), finalizer]),
  );
}

export async function removeFinalizer<T extends KubeObject>(
  client: KubeClient,
  kind: Kind<T>,
  target: Target,
  finalizer: string,
): Promise<void> {
  await readModifyWrite(client, kind, target, async (current) => {
    const others = current.metadata.finalizers?.filter((each) => each !== finalizer) ?? [];
    return hasFinalizer(current, finalizer) ? writeFinalizers(client, kind, current, others) : current;
  });
}
