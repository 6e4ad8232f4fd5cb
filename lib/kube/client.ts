import type { IncomingMessage } from 'node:http';
import { request } from 'node:https';
import { json, text } from 'node:stream/consumers';
import { ApiError, ignoreNotFound } from './api-error.ts';
import { connectAsUser, connectInCluster } from './connection.ts';
import type { Connection } from './connection.ts';
import { apiVersionOf, collectionPath, objectPath } from './kind.ts';
import type { Kind, KubeObject, ObjectRef } from './kind.ts';

const DEFAULT_TIMEOUT_MS = 10_000;
const PAGE_SIZE = 500;

export interface CallOptions {
  timeoutMs?: number;
  signal?: AbortSignal;
}

interface Call extends CallOptions {
  method: 'GET' | 'POST' | 'PUT' | 'PATCH' | 'DELETE';
  path: string;
  query?: Record<string, string | number | boolean | undefined>;
  body?: object;
  /** Absent: as the method implies. */
  contentType?: string;
}

export interface ListOptions extends CallOptions {
  fieldSelector?: string;
  labelSelector?: string;
  /** Absent: all. */
  namespace?: string;
}

export interface WatchOptions extends Omit<ListOptions, 'namespace'> {
  resourceVersion: string;
  /** The server ends the watch after this long. */
  timeoutSeconds: number;
}

export type WatchEvent =
  | { type: 'ADDED' | 'MODIFIED' | 'DELETED' | 'BOOKMARK'; object: KubeObject }
  | { type: 'ERROR'; object: { code: number; message: string } };

interface Page {
  items: KubeObject[];
  metadata: { resourceVersion: string; continue?: string };
}

async function refusalOf(response: IncomingMessage): Promise<ApiError> {
  const body = await text(response);
  const isStatus = response.headers['content-type']?.startsWith('application/json');
  const message = isStatus ? (JSON.parse(body) as { message?: string }).message : body.trim();
  const retryAfterMs = Number(response.headers['retry-after']) * 1000 || 0;
  return new ApiError(response.statusCode ?? 0, message || `HTTP ${response.statusCode}`, retryAfterMs);
}

/** Reads objects through their kind's schema, which drops the fields that it does not know. Every call times out. */
export class KubeClient {
  readonly #connection: Connection;
  #closed = false;

  /** With no kubeconfig, connects as the pod's service account. */
  static async connect(kubeconfig?: string): Promise<KubeClient> {
    return new KubeClient(await (kubeconfig ? connectAsUser({ kubeconfig }) : connectInCluster()));
  }

  constructor(connection: Connection) {
    this.#connection = connection;
  }

  get namespace(): string {
    return this.#connection.namespace;
  }

  /** Fails the calls in flight, and all later ones. */
  close(): void {
    this.#closed = true;
    this.#connection.close();
  }

  /** Undefined if there is no such object. */
  get<T>(kind: Kind<T>, ref: ObjectRef, options?: CallOptions): Promise<T | undefined> {
    return this.#object(kind, { ...options, method: 'GET', path: objectPath(kind, ref) }).catch(ignoreNotFound);
  }

  create<T extends KubeObject>(
    kind: Kind<T>,
    object: Omit<T, 'apiVersion' | 'kind'>,
    options?: CallOptions,
  ): Promise<T> {
    const path = collectionPath(kind, object.metadata.namespace);
    const body = { ...object, apiVersion: apiVersionOf(kind), kind: kind.kind };
    return this.#object(kind, { ...options, method: 'POST', path, body });
  }

  /** Conflicts unless the object's resourceVersion is current. Fields that the schema lacks are lost. */
  replace<T extends KubeObject>(kind: Kind<T>, object: T, options?: CallOptions): Promise<T> {
    const body = { ...object, apiVersion: apiVersionOf(kind), kind: kind.kind };
    return this.#object(kind, { ...options, method: 'PUT', path: objectPath(kind, object.metadata), body });
  }

  /** A JSON merge patch. A metadata.resourceVersion in it is a precondition. */
  patch<T>(kind: Kind<T>, ref: ObjectRef, body: object, subresource?: 'status', options?: CallOptions): Promise<T> {
    const path = objectPath(kind, ref) + (subresource ? `/${subresource}` : '');
    return this.#object(kind, { ...options, method: 'PATCH', path, body });
  }

  /** A server-side apply, which takes the fields from any other manager. */
  apply<T extends KubeObject>(kind: Kind<T>, object: T, fieldManager: string): Promise<T> {
    const [path, query] = [objectPath(kind, object.metadata), { fieldManager, force: true }];
    return this.#object(kind, {
      method: 'PATCH',
      path,
      query,
      body: object,
      contentType: 'application/apply-patch+yaml',
    });
  }

  /** Accepts an object that is gone. With a uid, conflicts rather than delete a successor of the same name. */
  async delete(kind: Kind<unknown>, ref: ObjectRef & { uid?: string }): Promise<void> {
    const body = { preconditions: { uid: ref.uid } };
    await this.#open({ method: 'DELETE', path: objectPath(kind, ref), body }).then(text, ignoreNotFound);
  }

  /** The objects, unchecked, so that the caller can pass over a malformed one. */
  async list(
    kind: Kind<unknown>,
    { fieldSelector, labelSelector, namespace, ...options }: ListOptions = {},
  ): Promise<Page> {
    const items: KubeObject[] = [];
    let page: Page | undefined;
    do {
      const query = { fieldSelector, labelSelector, limit: PAGE_SIZE, continue: page?.metadata.continue };
      page = (await json(
        await this.#open({ ...options, method: 'GET', path: collectionPath(kind, namespace), query }),
      )) as Page;
      items.push(...page.items);
    } while (page.metadata.continue);
    return { items, metadata: page.metadata };
  }

  /** The body of any answer, such as one that the API server fetches from a pod. */
  async getText(path: string, options?: CallOptions): Promise<string> {
    return text(await this.#open({ ...options, method: 'GET', path }));
  }

  /** Unchecked too. */
  async *watch(kind: Kind<unknown>, { timeoutMs, signal, ...selection }: WatchOptions): AsyncGenerator<WatchEvent> {
    const query = { ...selection, watch: true, allowWatchBookmarks: true };
    const response = await this.#open({ timeoutMs, signal, method: 'GET', path: collectionPath(kind), query });
    let unfinished = '';
    for await (const chunk of response.setEncoding('utf8') as AsyncIterable<string>) {
      const lines = (unfinished + chunk).split('\n');
      unfinished = lines.pop() ?? '';
      for (const line of lines) yield JSON.parse(line) as WatchEvent;
    }
  }

  async #object<T>(kind: Kind<T>, call: Call): Promise<T> {
    return kind.schema.parse(await json(await this.#open(call)));
  }

  /** The timeout runs until the whole response has been read. */
  async #open({
    method,
    path,
    query = {},
    body,
    contentType = method === 'PATCH' ? 'application/merge-patch+json' : 'application/json',
    signal,
    timeoutMs = DEFAULT_TIMEOUT_MS,
  }: Call): Promise<IncomingMessage> {
    const url = new URL(this.#connection.server + path);
    for (const [name, value] of Object.entries(query)) {
      if (value !== undefined) url.searchParams.set(name, String(value));
    }
    const options = await this.#connection.requestOptions();
    if (this.#closed) throw new Error('the Kubernetes client is closed');
    const payload = body ? JSON.stringify(body) : '';
    const headers = {
      ...(options.headers as Record<string, string> | undefined),
      accept: 'application/json',
      'user-agent': 'steadio',
      'content-type': contentType,
      'content-length': Buffer.byteLength(payload),
    };
    const response = await new Promise<IncomingMessage>((resolve, reject) => {
      let incoming: IncomingMessage | undefined;
      const outgoing = request(url, { ...options, method, headers, signal }, (head) => resolve((incoming = head)));
      const expire = (): unknown => (incoming ?? outgoing).destroy(new Error(`${method} ${path} timed out`));
      const timer = setTimeout(expire, timeoutMs);
      outgoing.on('error', reject).on('close', () => clearTimeout(timer));
      outgoing.end(payload);
    });
    if ((response.statusCode ?? 0) >= 300) throw await refusalOf(response);
    return response;
  }
}
