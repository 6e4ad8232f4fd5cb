#pragma once

#include <deque>
#include <exception>
#include <functional>
#include <mutex>
#include <thread>

#include "../system/descriptor.h"
#include "../system/inheriting_mutex.h"

namespace steadio {

// A thread for what an engine must not wait for, since every volume would wait with it: asking a file system about an
// image, closing one, and getting or freeing much memory. Jobs run one at a time, in order.
class Background {
 public:
  using Work = std::function<void()>;
  // Is given what the work threw, or null.
  using Then = std::function<void(const std::exception_ptr&)>;

  Background();
  // Carries out the work that is left, and calls no further `then`.
  ~Background();

  // `work`, and what it has captured, is destroyed on the background thread before `then` is due.
  void run(Work work, Then then = nullptr);
  // Readable while a `then` is due.
  int completionFd() const { return completed_.get(); }
  // Calls those that are due on the calling thread, in the order of their jobs.
  void finish();

 private:
  struct Job {
    Work work;
    Then then;
    std::exception_ptr failure;
  };

  void serve();

  // Counts the waiting jobs, and one more to end the thread.
  Descriptor posted_;
  Descriptor completed_;
  InheritingMutex mutex_;
  std::deque<Job> waiting_;
  std::deque<Job> done_;
  std::thread thread_;
};

}  // namespace steadio
