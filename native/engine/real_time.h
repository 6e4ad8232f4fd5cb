#pragma once

#include <sys/types.h>

#include <atomic>
#include <condition_variable>
#include <mutex>
#include <set>

namespace steadio {

// Gets the engines that have floors to keep a processor while the node has none to spare, whatever the weight of the
// process's cgroup. They and the threads that work for them then run under SCHED_DEADLINE.
//
// Unlike SCHED_FIFO, that is allowed in a cgroup with no real-time runtime, and the kernel holds each thread to its
// share, so that no flood can starve the node. For the same reason it is left again when processors fall idle. It needs
// CAP_SYS_NICE and the use of all processors; a thread that is refused stays as it is.
class RealTime {
 public:
  // The first call starts the thread that watches the node.
  static RealTime& ofProcess();

  void setHasFloors(pid_t engineThread, bool hasFloors);
  bool isNodeBusy() const { return isNodeBusy_.load(std::memory_order_relaxed); }

 private:
  RealTime();
  [[noreturn]] void watch();
  void apply();

  std::mutex mutex_;
  std::condition_variable changed_;
  std::set<pid_t> engines_;
  std::atomic<bool> isNodeBusy_ = false;
  // The watching thread's own.
  std::set<pid_t> promoted_;
};

}  // namespace steadio
