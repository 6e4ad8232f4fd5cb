#pragma once

#include "../system/redo_log.h"

namespace steadio {

// Serves the log's view of its image as the one file of a FUSE connection, until that ends. Throws the first failure
// then, since a program that was refused a write may not have noticed.
void serveIntoRedoLog(const Descriptor& connection, RedoLog& log);

}  // namespace steadio
