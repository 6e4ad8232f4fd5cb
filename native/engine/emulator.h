#pragma once

#include "../drive/drive.h"
#include "../system/descriptor.h"

namespace steadio {

// Serves a one-file export with the drive's timing until the connection ends. The data is kept in `store`, a sparse
// file of the device's size, through the page cache and with no care for durability. Answers leave `lead`
// early, to make up for their way through the kernel.
void emulateDrive(const Descriptor& connection, const Descriptor& store, Drive& drive, Nanos lead);

}  // namespace steadio
