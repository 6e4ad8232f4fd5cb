import { z } from 'zod';
import type { Kind } from './kind.ts';

const lease = z.object({
  metadata: z.looseObject({
    name: z.string(),
    namespace: z.string().optional(),
    uid: z.string().optional(),
    resourceVersion: z.string().optional(),
  }),
  spec: z.looseObject({
    holderIdentity: z.string().optional(),
    leaseDurationSeconds: z.number().optional(),
    leaseTransitions: z.number().optional(),
    acquireTime: z.string().optional(),
    renewTime: z.string().optional(),
  }),
});
export type Lease = z.infer<typeof lease>;
export const leases: Kind<Lease> = {
  apiVersion: 'coordination.k8s.io/v1',
  kind: 'Lease',
  plural: 'leases',
  namespaced: true,
  schema: lease,
};

/** The API server wants six fractional digits. */
export function microTime(): string {
  return new Date().toISOString().replace('Z', '000Z');
}
