#pragma once

#include <cstddef>
#include <cstdint>

namespace steadio {

// No read or write of a volume is larger, and none has more buffers.
constexpr uint64_t kMaxTransferBytes = 1 << 20;
constexpr size_t kMaxBuffers = 16;

}  // namespace steadio
