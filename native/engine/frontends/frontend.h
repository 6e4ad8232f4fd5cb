#pragma once

#include <functional>
#include <optional>

#include "../../scheduler/counters.h"
#include "../volume_request.h"

namespace steadio {

// Requests are taken and answered in batches. A batch ends at this many requests, or once they add up to these bytes.
constexpr size_t kBatchRequests = 8;
constexpr uint64_t kBatchBytes = 256 << 10;

// Where one volume's requests come from, and where their answers go. It knows its transport and no disk.
//
// prepare() and the destructor run on the background thread, and may be slow. All else runs on the engine's.
class Frontend {
 public:
  using Counters = std::array<StreamCounters, 2>;

  virtual ~Frontend() = default;

  virtual void prepare(uint64_t /*volumeBytes*/) {}
  // It submits its requests to `volume`, which outlives it.
  virtual void start(RequestSink& volume, Nanos now) = 0;
  // The last call, also where prepare() or start() has failed. No request of it is outstanding.
  virtual void stop() {}

  // Becomes readable when requests arrive; -1 if they come by wakeTime() alone.
  virtual int pollFd() const { return -1; }
  virtual void notifyReadable() {}
  // The engine sets this before start(), for a front end that hears of requests while the disk is reaped.
  virtual void setWaker(const std::function<void()>&) {}
  // Whether nothing can change until notifyReadable(), its call of the waker, or close().
  virtual bool awaitsDescriptor() const { return false; }
  // When takeRequests() has something to do: not after `now` if it has already, kNever if it waits for an event.
  virtual Nanos wakeTime() const = 0;
  // Submits a bounded number of requests, so that no volume keeps the thread from the others.
  virtual void takeRequests(Nanos now) = 0;

  // For a batch of requests that are done, the engine calls the first for each, then the second for each, and then the
  // third. So front ends that share a transport can send the whole batch in one system call.
  virtual void answer(const VolumeRequest&) {}
  virtual void sendAnswers() {}
  virtual void retire(VolumeRequest& request, Nanos now) = 0;

  // Takes no more requests.
  virtual void close() = 0;
  virtual bool closed() const = 0;

  // For one that makes the promises itself, and so counts in place of the layout. It goes on from what it is given.
  virtual std::optional<Counters> countersAt(Nanos) const { return std::nullopt; }
  virtual void setCounters(const Counters&) {}
};

// What the front ends of one kind share within an engine.
class Transport {
 public:
  virtual ~Transport() = default;
  // Called before each wait. Returns when to call it again at the latest.
  virtual Nanos maintain(Nanos now) = 0;
};

}  // namespace steadio
