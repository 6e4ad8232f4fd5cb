import { DRIVER_NAME } from '../../crds/fields.ts';
import { packageVersion } from '../package.ts';
import { identityService } from './services.ts';
import type { Service } from './services.ts';

/** The specification wants the same answers from the controller and from every node. */
export function identity(isReady: () => boolean = () => true): Service {
  const vendorVersion = packageVersion();
  return identityService({
    GetPluginInfo: () => ({ name: DRIVER_NAME, vendorVersion }),
    GetPluginCapabilities: () => ({
      capabilities: [
        { service: { type: 'CONTROLLER_SERVICE' } },
        { service: { type: 'VOLUME_ACCESSIBILITY_CONSTRAINTS' } },
        { volumeExpansion: { type: 'ONLINE' } },
      ],
    }),
    Probe: () => ({ ready: { value: isReady() } }),
  });
}
