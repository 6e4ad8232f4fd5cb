#pragma once

#include <linux/aio_abi.h>

#include <algorithm>
#include <array>
#include <condition_variable>
#include <functional>
#include <mutex>
#include <thread>
#include <vector>

#include "../../scheduler/request.h"
#include "../io_thread.h"

namespace steadio {

// Threads for the AIO commands whose submission may have to wait, for their image's lock or for the journal.
// One image ties up at most one of them.
class BlockingSubmitter {
 public:
  explicit BlockingSubmitter(std::function<void(iocb&)> submit) : submit_(std::move(submit)) {
    waiting_.reserve(kMaxQueueDepth);
    busyImages_.reserve(threads_.size());
    for (std::jthread& thread : threads_) thread = std::jthread([this](const std::stop_token& stop) { work(stop); });
  }

  // It takes a copy: the command may end, and its slot be used again, before its submission has returned.
  void add(const iocb& command) {
    const std::lock_guard lock(mutex_);
    waiting_.push_back(command);
    changed_.notify_one();
  }

 private:
  void work(const std::stop_token& stop) {
    becomeIoThread("steadio-submit");
    const auto mayGo = [&](const iocb& command) { return std::ranges::count(busyImages_, command.aio_fildes) == 0; };
    std::unique_lock lock(mutex_);
    while (changed_.wait(lock, stop, [&] { return std::ranges::any_of(waiting_, mayGo); })) {
      const auto next = std::ranges::find_if(waiting_, mayGo);
      iocb command = *next;
      const uint32_t image = command.aio_fildes;
      waiting_.erase(next);
      busyImages_.push_back(image);
      lock.unlock();
      submit_(command);
      lock.lock();
      std::erase(busyImages_, image);
      if (!waiting_.empty()) changed_.notify_one();
    }
  }

  std::function<void(iocb&)> submit_;
  std::mutex mutex_;
  std::condition_variable_any changed_;
  std::vector<iocb> waiting_;
  std::vector<uint32_t> busyImages_;
  // An image's lock is held for long only while it is zeroed, which happens to one image at a time.
  std::array<std::jthread, 2> threads_;
};

}  // namespace steadio
