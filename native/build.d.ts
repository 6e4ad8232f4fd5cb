export function addonName(options: { liburing: boolean }): string;
export function hasLiburing(): boolean;
export function buildAddon(folder: string, options?: { liburing: boolean }): Promise<string>;
