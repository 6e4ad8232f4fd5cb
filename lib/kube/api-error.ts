/** A refusal by the API server. */
export class ApiError extends Error {
  constructor(
    readonly statusCode: number,
    message: string,
    /** How long the server asked to be left alone. */
    readonly retryAfterMs = 0,
  ) {
    super(message);
  }
}

function hasStatus(statusCode: number): (error: unknown) => boolean {
  return (error) => error instanceof ApiError && error.statusCode === statusCode;
}

export const isNotFound = hasStatus(404);
/** A precondition failed, or the object to create exists. */
export const isConflict = hasStatus(409);
export const isOverloaded = hasStatus(429);

export function ignoreNotFound(error: unknown): undefined {
  if (!isNotFound(error)) throw error;
}
