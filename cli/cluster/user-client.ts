/** The cluster as the user's kubeconfig reaches it. */
import { KubeClient } from '../../lib/kube/client.ts';
import { messageOf } from '../../lib/errors.ts';
import { isNotFound } from '../../lib/kube/api-error.ts';
import { connectAsUser } from '../../lib/kube/connection.ts';
import type { UserOptions } from '../../lib/kube/connection.ts';
import { apiVersionOf } from '../../lib/kube/kind.ts';
import type { Kind } from '../../lib/kube/kind.ts';
import { InputError } from '../input-error.ts';

export interface ScopeOptions extends UserOptions {
  allNamespaces?: boolean;
}

export interface UserClient {
  client: KubeClient;
  /** Undefined: all of them. */
  namespace: string | undefined;
}

export async function connect(options: ScopeOptions): Promise<UserClient> {
  const connection = await connectAsUser(options).catch((error) => {
    throw new InputError(`cannot find the cluster: ${messageOf(error)}`);
  });
  return { client: new KubeClient(connection), namespace: options.allNamespaces ? undefined : connection.namespace };
}

export async function listAll<T>(client: KubeClient, kind: Kind<T>, namespace?: string): Promise<T[]> {
  const { items } = await client.list(kind, { namespace }).catch((error) => {
    const cause = isNotFound(error) ? 'Steadio is not installed in this cluster' : messageOf(error);
    throw new Error(`cannot list ${kind.plural}: ${cause}`);
  });
  return items.map((item) => kind.schema.parse({ apiVersion: apiVersionOf(kind), kind: kind.kind, ...item }));
}
