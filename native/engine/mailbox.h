#pragma once

#include <sys/eventfd.h>

#include <atomic>
#include <functional>
#include <mutex>
#include <vector>

#include "../system/descriptor.h"
#include "../system/inheriting_mutex.h"
#include "clock.h"

namespace steadio {

// Work that any thread hands to an engine's. It outlives the engine, and then drops what it is given.
class Mailbox {
 public:
  using Letter = std::function<void(Nanos now)>;

  int fd() const { return wake_.get(); }
  // Since when a letter has waited; kNever if none does.
  Nanos unreadSince() const { return unreadSince_; }

  void post(Letter letter) {
    {
      const std::lock_guard lock(mutex_);
      if (isClosed_) return;
      letters_.push_back(std::move(letter));
      if (letters_.size() > 1) return;
      unreadSince_ = monotonicNow();
    }
    eventfd_write(wake_.get(), 1);
  }

  void deliver() {
    if (unreadSince_ == kNever) return;
    {
      const std::lock_guard lock(mutex_);
      delivering_.swap(letters_);
      unreadSince_ = kNever;
    }
    const Nanos now = monotonicNow();
    for (const Letter& letter : delivering_) letter(now);
    delivering_.clear();
  }

  // To those who send to it, its disk hangs from now on.
  void close() {
    std::vector<Letter> unread;
    const std::lock_guard lock(mutex_);
    unread.swap(letters_);
    isClosed_ = true;
    unreadSince_ = monotonicNow();
  }

 private:
  Descriptor wake_{checked(eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK), "make an eventfd")};
  InheritingMutex mutex_;
  std::vector<Letter> letters_;
  std::vector<Letter> delivering_;
  std::atomic<Nanos> unreadSince_ = kNever;
  bool isClosed_ = false;
};

}  // namespace steadio
