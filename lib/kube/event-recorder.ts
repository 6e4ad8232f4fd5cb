import { createHash } from 'node:crypto';
import { z } from 'zod';
import { messageOf } from '../errors.ts';
import type { Logger } from '../log.ts';
import { RecentMap } from '../recent-map.ts';
import { ignoreNotFound, isConflict } from './api-error.ts';
import type { KubeClient } from './client.ts';
import { timestamp } from './conditions.ts';
import { apiVersionOf } from './kind.ts';
import type { Kind, KubeObject } from './kind.ts';

const MAX_REMEMBERED = 1024;
const MAX_WAITING = 1024;

const schema = z.looseObject({
  metadata: z.object({ name: z.string(), namespace: z.string() }),
});
const events: Kind<z.infer<typeof schema>> = {
  apiVersion: 'v1',
  kind: 'Event',
  plural: 'events',
  namespaced: true,
  schema,
};

export interface Occurrence {
  type: 'Normal' | 'Warning';
  reason: string;
  message: string;
}

/** Records events in the background, in order. A repeat raises the count of the first. Needs create and patch. */
export class EventRecorder {
  readonly #counts = new RecentMap<number>(MAX_REMEMBERED);
  #waiting = 0;
  #sent = Promise.resolve();

  constructor(
    private readonly client: KubeClient,
    private readonly component: string,
    private readonly log: Logger,
  ) {}

  /** Never fails: an event that cannot be sent is logged and dropped. */
  record(kind: Kind<unknown>, object: KubeObject, occurrence: Occurrence): void {
    if (this.#waiting >= MAX_WAITING) return;
    this.#waiting++;
    this.#sent = this.#sent
      .then(() => this.#send(kind, object, occurrence))
      .catch((error) => this.log.warn({ ...occurrence, error: messageOf(error) }, 'could not record an event'))
      .finally(() => this.#waiting--);
  }

  /** Resolves when everything recorded so far has been sent or dropped. */
  flush(): Promise<void> {
    return this.#sent;
  }

  async #send(kind: Kind<unknown>, object: KubeObject, { type, reason, message }: Occurrence): Promise<void> {
    const { name, namespace, uid } = object.metadata;
    // The name follows from the content, so that a restarted process finds the same event.
    const digest = createHash('sha256').update(JSON.stringify([uid, type, reason, message]));
    const prefix = name.slice(0, 200).replace(/[-.]+$/, '');
    const metadata = { name: `${prefix}.${digest.digest('hex').slice(0, 16)}`, namespace: namespace ?? 'default' };
    const now = timestamp();
    const count = this.#count(metadata.name);
    const repeat = (times: number): Promise<unknown> =>
      this.client.patch(events, metadata, { count: times, lastTimestamp: now }).catch(ignoreNotFound);
    if (count > 1 && (await repeat(count))) return;
    try {
      await this.client.create(events, {
        metadata,
        involvedObject: { apiVersion: apiVersionOf(kind), kind: kind.kind, name, namespace, uid },
        source: { component: this.component },
        reportingComponent: this.component,
        firstTimestamp: now,
        lastTimestamp: now,
        count,
        type,
        reason,
        message,
      });
    } catch (error) {
      if (!isConflict(error)) throw error;
      await repeat(this.#count(metadata.name));
    }
  }

  #count(eventName: string): number {
    return this.#counts.set(eventName, (this.#counts.get(eventName) ?? 0) + 1);
  }
}
