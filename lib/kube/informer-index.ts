import type { Informer } from './informer.ts';
import type { KubeObject } from './kind.ts';

/** Finds an informer's objects by something other than their key. Make it before the informer starts. */
export class InformerIndex<T extends KubeObject> {
  readonly #byTerm = new Map<string, Map<string, T>>();

  constructor(informer: Informer<T>, termsOf: (object: T) => string[]) {
    informer.onChange((key, current, previous) => {
      for (const term of previous ? termsOf(previous) : []) {
        const objects = this.#byTerm.get(term);
        objects?.delete(key);
        if (objects?.size === 0) this.#byTerm.delete(term);
      }
      if (!current) return;
      for (const term of termsOf(current)) {
        this.#byTerm.set(term, (this.#byTerm.get(term) ?? new Map<string, T>()).set(key, current));
      }
    });
  }

  get(term: string): T[] {
    return [...(this.#byTerm.get(term)?.values() ?? [])];
  }
}
