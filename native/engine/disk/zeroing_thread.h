#pragma once

#include <condition_variable>
#include <functional>
#include <mutex>
#include <thread>
#include <vector>

#include "../io_thread.h"
#include "zeroing.h"

namespace steadio {

// Runs zeroRange, which must not block the engine's thread, for one command after another.
class ZeroingThread {
 public:
  // `finish` is called on that thread.
  explicit ZeroingThread(std::function<void(DiskIo::Completion)> finish) : finish_(std::move(finish)) {
    waiting_.reserve(kMaxQueueDepth);
    thread_ = std::jthread([this](const std::stop_token& stop) { run(stop); });
  }

  void queue(const DiskIo::Command& command) {
    const std::lock_guard lock(mutex_);
    waiting_.push_back(command);
    hasWork_.notify_one();
  }

 private:
  void run(const std::stop_token& stop) {
    becomeIoThread("steadio-zero");
    std::unique_lock lock(mutex_);
    while (hasWork_.wait(lock, stop, [&] { return !waiting_.empty(); })) {
      const DiskIo::Command command = waiting_.front();
      waiting_.erase(waiting_.begin());
      lock.unlock();
      finish_({command.slot, zeroRange(command)});
      lock.lock();
    }
  }

  std::function<void(DiskIo::Completion)> finish_;
  std::mutex mutex_;
  std::condition_variable_any hasWork_;
  std::vector<DiskIo::Command> waiting_;
  std::jthread thread_;
};

}  // namespace steadio
