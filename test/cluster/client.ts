import { run, type RunOptions } from './commands.ts';
import { toolPath } from './tools.ts';

export interface Client {
  /** Path of an administrator's kubeconfig, usable by any process on this machine. */
  kubeconfig: string;
  kubectl(args: string[], options?: RunOptions): Promise<string>;
  helm(args: string[], options?: RunOptions): Promise<string>;
  /** `kubectl apply` of YAML text, an object or a list of objects. */
  apply(manifests: string | object | object[]): Promise<string>;
  /** One object, or with no name a list with `items`. */
  get(kind: string, name?: string, namespace?: string): Promise<any>;
}

/** `stateDirectory` takes the caches that kubectl and Helm would otherwise leave in the user's home. */
export function createClient(kubeconfig: string, stateDirectory: string): Client {
  const env = { KUBECONFIG: kubeconfig, KUBECACHEDIR: `${stateDirectory}/kubectl`, HELM_CACHE_HOME: stateDirectory };
  const tool =
    (name: 'kubectl' | 'helm') =>
    (args: string[], options: RunOptions = {}) =>
      run([toolPath(name), '--kubeconfig', kubeconfig, ...args], { ...options, env: { ...env, ...options.env } });
  const kubectl = tool('kubectl');
  return {
    kubeconfig,
    kubectl,
    helm: tool('helm'),
    apply(manifests) {
      const input =
        typeof manifests === 'string'
          ? manifests
          : [manifests]
              .flat()
              .map((object) => JSON.stringify(object))
              .join('\n');
      return kubectl(['apply', '-f', '-'], { input });
    },
    async get(kind, name, namespace) {
      const selection = [...(name ? [name] : []), ...(namespace ? ['-n', namespace] : [])];
      return JSON.parse(await kubectl(['get', kind, ...selection, '-o', 'json']));
    },
  };
}
