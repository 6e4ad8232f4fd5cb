import type { z } from 'zod';

interface Annotated {
  metadata: { annotations?: Record<string, string | undefined> };
}

/** An annotation that holds JSON. Its object's owner can write anything there, which then counts as nothing. */
export function readAnnotation<T>({ metadata }: Annotated, key: string, schema: z.ZodType<T>): T | undefined {
  const text = metadata.annotations?.[key];
  try {
    return text === undefined ? undefined : schema.parse(JSON.parse(text));
  } catch {
    return undefined;
  }
}
