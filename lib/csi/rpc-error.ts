import { status } from '@grpc/grpc-js';

/** A failure with the gRPC code that the caller gets. Any other error reaches it as INTERNAL. */
export class RpcError extends Error {
  readonly code: status;

  constructor(code: keyof typeof status, message: string) {
    super(message);
    this.code = status[code];
  }
}

/** Refuses a request in which one of the fields is missing or empty. */
export function requireFields<Request>(request: Request, ...fields: (keyof Request & string)[]): void {
  for (const field of fields) {
    const value = request[field];
    if (!value || (Array.isArray(value) && value.length === 0)) {
      throw new RpcError('INVALID_ARGUMENT', `${field} is required`);
    }
  }
}
