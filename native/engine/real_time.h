#pragma once

#include <sys/types.h>

#include <atomic>
#include <condition_variable>
#include <mutex>
#include <set>

#include "processor_quota.h"

namespace steadio {

// Gets the engines that have floors to keep a processor while the node has none to spare, whatever the weight of the
// process's cgroup. They and the threads that work for them then run under SCHED_DEADLINE.
//
// That is allowed in a cgroup with no real-time runtime, and the kernel holds each thread to its share, so that no
// flood can starve the node. For the same reason it is left again when processors fall idle. But it needs the use of
// all processors. A thread that is refused gets SCHED_RR instead, or failing that the raised weight of its pod, and
// an engine then keeps to its share by itself.
class RealTime {
 public:
  // The first call starts the thread that watches the node.
  static RealTime& ofProcess();

  void setHasFloors(pid_t engineThread, bool hasFloors);
  // An engine with no floors calls this while it works, so that it learns of a busy node too, and does not poll there.
  void keepWatching();
  bool isNodeBusy() const { return isNodeBusy_.load(std::memory_order_relaxed); }
  // What an engine must keep to in each period of its ProcessorQuota; kNever if the kernel sees to that.
  Nanos engineRuntime() const { return engineRuntime_.load(std::memory_order_relaxed); }

 private:
  RealTime();
  [[noreturn]] void watch();
  void apply(double processors);
  bool isInForce() const { return !promoted_.empty() || engineRuntime() != kNever; }

  std::mutex mutex_;
  std::condition_variable changed_;
  std::set<pid_t> engines_;
  std::atomic<bool> isAsked_ = false;
  std::atomic<bool> isNodeBusy_ = false;
  std::atomic<Nanos> engineRuntime_ = kNever;
  // The watching thread's own.
  std::set<pid_t> promoted_;
};

}  // namespace steadio
