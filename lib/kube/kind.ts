import type { z } from 'zod';
import { API_VERSION } from '../../crds/fields.ts';

export interface ObjectRef {
  name: string;
  namespace?: string;
}

export interface KubeObject {
  metadata: ObjectRef & {
    uid?: string;
    resourceVersion?: string;
    generation?: number;
    deletionTimestamp?: string;
    finalizers?: string[];
  };
}

/** Where a kind is served and how its objects are read. Every `Resource` of crds/ is one. */
export interface Kind<T> {
  /** Absent: Steadio's own group and version. */
  apiVersion?: string;
  kind: string;
  plural: string;
  namespaced: boolean;
  schema: z.ZodType<T>;
}

export function apiVersionOf(kind: Kind<unknown>): string {
  return kind.apiVersion ?? API_VERSION;
}

/** "namespace/name", or the name alone for a cluster-scoped object. */
export function keyOf({ namespace, name }: ObjectRef): string {
  return namespace ? `${namespace}/${name}` : name;
}

export function collectionPath(kind: Kind<unknown>, namespace?: string): string {
  const apiVersion = apiVersionOf(kind);
  const scope = kind.namespaced && namespace ? `/namespaces/${encodeURIComponent(namespace)}` : '';
  return `/${apiVersion.includes('/') ? 'apis' : 'api'}/${apiVersion}${scope}/${kind.plural}`;
}

export function objectPath(kind: Kind<unknown>, { namespace, name }: ObjectRef): string {
  // Any of these would address the collection, where a DELETE removes every object.
  if (['', '.', '..'].includes(name)) throw new Error(`"${name}" is no name for a ${kind.kind}`);
  return `${collectionPath(kind, namespace)}/${encodeURIComponent(name)}`;
}
