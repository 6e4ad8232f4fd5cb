/** The gRPC services, and the handlers that each needs. */
import type { ServiceDefinition } from '@grpc/grpc-js';
import { loadSync } from '@grpc/proto-loader';
import type { MethodDefinition } from '@grpc/proto-loader';
import { packageFile } from '../package.ts';
import type { ControllerDefinition } from './generated/csi/v1/Controller.ts';
import type { IdentityDefinition } from './generated/csi/v1/Identity.ts';
import type { NodeDefinition } from './generated/csi/v1/Node.ts';
import type { RegistrationDefinition } from './generated/pluginregistration/Registration.ts';
import { PROTO_FILES, PROTO_OPTIONS } from './protos.ts';

/** `signal` aborts when the caller has given up. */
export type Handler<Request, Response> = (request: Request, signal: AbortSignal) => Response | Promise<Response>;

/** A method whose response has no fields returns nothing. */
type Handlers<Definition> = {
  [Method in keyof Definition]: Definition[Method] extends MethodDefinition<
    never,
    infer Response,
    infer Request,
    unknown
  >
    ? Handler<Request, keyof Response extends never ? void : Response>
    : never;
};

export interface Service {
  definition: ServiceDefinition;
  handlers: object;
}

const definitions = loadSync(PROTO_FILES.map(packageFile), PROTO_OPTIONS);

export function serviceDefinition(name: string): ServiceDefinition {
  return definitions[name] as ServiceDefinition;
}

function service<Definition>(name: string): (handlers: Handlers<Definition>) => Service {
  return (handlers) => ({ definition: serviceDefinition(name), handlers });
}

export const identityService = service<IdentityDefinition>('csi.v1.Identity');
export const controllerService = service<ControllerDefinition>('csi.v1.Controller');
export const nodeService = service<NodeDefinition>('csi.v1.Node');
export const registrationService = service<RegistrationDefinition>('pluginregistration.Registration');
