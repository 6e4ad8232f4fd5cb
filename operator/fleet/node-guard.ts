import { ignoreNotFound } from '../../lib/kube/api-error.ts';
import { AUTOSCALER_ANNOTATIONS, KEPT_ANNOTATION, nodes } from '../cluster/core-kinds.ts';
import type { Context, Reconciler } from '../context.ts';

/**
 * Keeps autoscalers from removing a node that holds volumes or snapshots: to them, one whose pods are gone is empty.
 * It notes which annotations it added, and never changes or removes one of an administrator's.
 */
export class NodeGuard implements Reconciler {
  constructor(
    private readonly context: Context,
    private readonly isOn: boolean,
  ) {}

  async reconcile(name: string): Promise<void> {
    const { cache, client } = this.context;
    const node = cache.nodes.get(name);
    if (!node) return;
    const { resourceVersion, annotations: present = {} } = node.metadata;
    const own = AUTOSCALER_ANNOTATIONS.filter((key) => present[KEPT_ANNOTATION]?.split(',').includes(key));
    const mustStay = this.isOn && cache.volumesByNode.get(name).length > 0;
    const changed = mustStay ? AUTOSCALER_ANNOTATIONS.filter((key) => present[key] === undefined) : own;
    if (changed.length === 0) return;
    const annotations = {
      ...Object.fromEntries(changed.map((key) => [key, mustStay ? 'true' : null])),
      [KEPT_ANNOTATION]: mustStay ? [...new Set([...own, ...changed])].join() : null,
    };
    await client.patch(nodes, { name }, { metadata: { resourceVersion, annotations } }).catch(ignoreNotFound);
  }
}
