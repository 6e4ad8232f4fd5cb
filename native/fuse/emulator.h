#pragma once

#include <atomic>

#include "../drive/drive.h"
#include "../system/descriptor.h"

namespace steadio {

// Serves a one-file export with the drive's timing until the connection ends. The data is kept in `store`, a sparse
// file of the device's size, through the page cache and with no care for durability. Answers leave `lead`
// early, to make up for their way through the kernel. `busy` counts the time in which the drive has a command,
// writes its cache out, or reads ahead what is asked for next.
void emulateDrive(const Descriptor& connection, const Descriptor& store, Drive& drive, Nanos lead,
                  std::atomic<Nanos>& busy);

}  // namespace steadio
