export interface Finding {
  check: string;
  /** With "warn" Steadio works, but not as well as it could. */
  level: 'ok' | 'warn' | 'fail';
  found: string;
  remedy?: string;
}

export function fine(check: string, found: string): Finding {
  return { check, level: 'ok', found };
}

export function warning(check: string, found: string, remedy: string): Finding {
  return { check, level: 'warn', found, remedy };
}

export function failure(check: string, found: string, remedy: string): Finding {
  return { check, level: 'fail', found, remedy };
}
