/** The calls of native/binding/ublk_binding.cc. native/system/ublk_device.h explains them. */
export interface UblkAbilities {
  recovers: boolean;
  zeroCopy: boolean;
  grows: boolean;
}

export interface UblkCalls {
  ublkAbilities(): Promise<UblkAbilities>;
  /** Resolves to the device's number. */
  addUblk(key: number, bytes: number, sectorBytes: number): Promise<number>;
  /** With a number, it looks at that device only. */
  findUblk(key: number, likelyNumber?: number): Promise<number | undefined>;
  /** Undefined while the kernel is still parting from the last server. */
  openUblkQueue(device: number): Promise<number | undefined>;
  startUblk(device: number): Promise<void>;
  resizeUblk(device: number, bytes: number): Promise<void>;
  /** Resolves to whether a keeper answered, and rejects if that one could not remove a device. */
  keeperCheckUblk(socket: string): Promise<boolean>;
}
