#pragma once

#include <cstddef>
#include <memory>

namespace steadio {

// Memory for direct IO, which any thread may be the last to let go of. An array gives its disks no memory of a front
// end's: a disk that hangs may use a buffer long after its request has been answered from another copy.
using Buffer = std::shared_ptr<std::byte>;

// Its contents are left from an earlier use.
Buffer makeBuffer(size_t bytes);

}  // namespace steadio
