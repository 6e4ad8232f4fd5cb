// libFuzzer target: whatever the bytes, the parser must ask for no IO outside the volume or beyond its buffers.
#include <algorithm>
#include <cstdlib>
#include <cstring>

#include "../../fuse/fuse_protocol.h"
#include "../../system/transfer_limits.h"

extern "C" int LLVMFuzzerTestOneInput(const uint8_t* data, size_t size) {
  using namespace steadio;
  struct {
    uint64_t volumeBytes;
    FuseHead head;
  } input{};
  if (size > 0) std::memcpy(&input, data, std::min(size, sizeof input));

  const auto require = [](bool holds) {
    if (!holds) std::abort();
  };
  const FuseCall call = interpretFuseRequest(input.head, input.volumeBytes);
  require(call.bodyBytes <= call.body.size() && call.error >= 0 && call.error < 512);
  if (call.kind != FuseCall::Kind::kIo) return 0;
  require(call.offset <= input.volumeBytes && call.length <= input.volumeBytes - call.offset);
  require((call.length == 0) == (call.operation == Operation::kFlush));
  require(!movesData(call.operation) || call.length <= kMaxTransferBytes);
  // A write must never take more from its buffers than the kernel put there.
  require(call.operation != Operation::kWrite || sizeof input.head + call.length == input.head.header.len);
  return 0;
}
