#pragma once

#include <sys/epoll.h>
#include <sys/timerfd.h>

#include <algorithm>
#include <array>
#include <span>

#include "../scheduler/request.h"
#include "../system/descriptor.h"

namespace steadio {

// Waits for descriptors, or until a time given in nanoseconds, which epoll alone cannot do before Linux 5.11.
class Poller {
 public:
  // What events carry when they only serve to end the wait.
  static constexpr uint64_t kNoTag = ~uint64_t{0};

  Poller()
      : epoll_(checked(epoll_create1(EPOLL_CLOEXEC), "make an epoll instance")),
        timer_(checked(timerfd_create(CLOCK_MONOTONIC, TFD_CLOEXEC | TFD_NONBLOCK), "make a timer")) {
    add(timer_.get(), kNoTag, EPOLLET);
  }

  void add(int fd, uint64_t tag, uint32_t flags = 0) {
    epoll_event event{};
    event.events = EPOLLIN | flags;
    event.data.u64 = tag;
    checked(epoll_ctl(epoll_.get(), EPOLL_CTL_ADD, fd, &event), "watch a descriptor");
  }

  // Closing is not enough while the keeper holds a copy of the descriptor.
  void remove(int fd) { epoll_ctl(epoll_.get(), EPOLL_CTL_DEL, fd, nullptr); }

  // May return early.
  std::span<const epoll_event> wait(Nanos until, Nanos now) {
    if (armedFor_ <= now) armedFor_ = kNever;
    // A timer that is set too early is left alone: a needless wake-up is cheaper than setting it for every request.
    if (until > now && until < armedFor_) {
      const itimerspec time{.it_interval = {}, .it_value = {.tv_sec = until / kSecond, .tv_nsec = until % kSecond}};
      timerfd_settime(timer_.get(), TFD_TIMER_ABSTIME, &time, nullptr);
      armedFor_ = until;
    }
    return collect(until > now ? -1 : 0);
  }

  // What has happened already.
  std::span<const epoll_event> look() { return collect(0); }

 private:
  std::span<const epoll_event> collect(int timeout) {
    const int count = epoll_wait(epoll_.get(), events_.data(), static_cast<int>(events_.size()), timeout);
    return std::span(events_).first(static_cast<size_t>(std::max(count, 0)));
  }

  Descriptor epoll_;
  Descriptor timer_;
  Nanos armedFor_ = kNever;
  std::array<epoll_event, 64> events_{};
};

}  // namespace steadio
