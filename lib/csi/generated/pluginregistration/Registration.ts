// Original file: lib/csi/registration.proto

import type { MethodDefinition } from '@grpc/proto-loader'
import type { EmptyInit as _pluginregistration_EmptyInit, Empty as _pluginregistration_Empty } from '../pluginregistration/Empty.ts';
import type { PluginInfoInit as _pluginregistration_PluginInfoInit, PluginInfo as _pluginregistration_PluginInfo } from '../pluginregistration/PluginInfo.ts';
import type { RegistrationStatusInit as _pluginregistration_RegistrationStatusInit, RegistrationStatus as _pluginregistration_RegistrationStatus } from '../pluginregistration/RegistrationStatus.ts';

export interface RegistrationDefinition {
  GetInfo: MethodDefinition<_pluginregistration_EmptyInit, _pluginregistration_PluginInfoInit, _pluginregistration_Empty, _pluginregistration_PluginInfo>
  NotifyRegistrationStatus: MethodDefinition<_pluginregistration_RegistrationStatusInit, _pluginregistration_EmptyInit, _pluginregistration_RegistrationStatus, _pluginregistration_Empty>
}
