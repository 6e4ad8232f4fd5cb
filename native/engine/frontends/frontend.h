#pragma once

#include <sys/uio.h>

#include <array>
#include <span>

#include "../../scheduler/scheduler.h"

namespace steadio {

// No read or write is larger, and none has more buffers.
constexpr uint64_t kMaxTransferBytes = 1 << 20;
constexpr size_t kMaxBuffers = 16;

// Whether each direction of a volume has a floor.
using Floors = std::array<bool, 2>;

class ReplyBatch;

// Where one volume's requests come from. Only the engine's thread calls it.
class Export {
 public:
  virtual ~Export() = default;

  // Becomes readable when requests arrive; -1 if they come by wakeTime() alone.
  virtual int pollFd() const { return -1; }
  virtual void notifyReadable() {}
  // Whether nothing can change until notifyReadable() or close().
  virtual bool awaitsDescriptor() const { return false; }
  // When takeRequests() has something to do: not after `now` if it has already, kNever if it waits for an event.
  virtual Nanos wakeTime(const Scheduler& scheduler) const = 0;
  // Enqueues a bounded number of requests, so that no volume keeps the thread from the others.
  virtual void takeRequests(Scheduler& scheduler, Nanos now) = 0;

  // Fills in the memory of a part of a read or write. Returns the number of buffers.
  virtual size_t buffersOf(const Request& request, uint64_t offset, uint64_t length,
                           std::span<iovec, kMaxBuffers> buffers) = 0;
  // The size of the image's blocks, if a write of this range must be widened to whole ones; otherwise 0.
  virtual uint32_t widening(uint64_t /*offset*/, uint64_t /*length*/) const { return 0; }
  // Each is called exactly once for a request that is done: retire() after the batch has been sent.
  virtual void answer(const Request&, ReplyBatch&) {}
  virtual void retire(Request& request, Nanos now) = 0;

  // Takes no more requests.
  virtual void close() = 0;
  virtual bool closed() const = 0;
};

}  // namespace steadio
