#pragma once

#include <sys/uio.h>

#include <memory>
#include <span>

#include "../../scheduler/request.h"
#include "shared_ring.h"

namespace steadio {

// Asynchronous commands on image files. At most kMaxQueueDepth are outstanding, each under a slot of its own.
class DiskIo {
 public:
  struct Command {
    uint32_t slot;
    int fd;
    Operation operation;
    uint64_t offset;
    uint64_t length;
    // Stays valid until the command completes.
    std::span<const iovec> buffers;
    // Unless negative, the data is in this buffer of the shared ring's table instead, from `registeredOffset` on.
    int registeredBuffer = -1;
    uint64_t registeredOffset = 0;
  };

  struct Completion {
    uint32_t slot;
    // Bytes moved, or a negative errno.
    int64_t result;
  };

  virtual ~DiskIo() = default;
  virtual const char* name() const = 0;
  // Readable while there are completions to reap.
  virtual int completionFd() const = 0;
  // Null unless it is io_uring, and was built with liburing 2.2 or later.
  virtual SharedRing* sharedRing() { return nullptr; }

  virtual void queue(const Command& command) = 0;
  // Returns false if the kernel had no room for some commands, and wants another call.
  virtual bool submit() = 0;
  virtual size_t reap(std::span<Completion, kMaxQueueDepth> completions) = 0;
};

// Throws if this build or this kernel has no usable io_uring.
std::unique_ptr<DiskIo> makeUringIo();
std::unique_ptr<DiskIo> makeAioIo();

}  // namespace steadio
