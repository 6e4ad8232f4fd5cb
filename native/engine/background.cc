#include "background.h"

#include <sys/eventfd.h>

#include "io_thread.h"

namespace steadio {

Background::Background()
    : posted_(checked(eventfd(0, EFD_CLOEXEC | EFD_SEMAPHORE), "make an eventfd")),
      completed_(checked(eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK), "make an eventfd")),
      thread_([this] { serve(); }) {}

Background::~Background() {
  eventfd_write(posted_.get(), 1);
  thread_.join();
}

void Background::run(Work work, Then then) {
  {
    const std::lock_guard lock(mutex_);
    waiting_.push_back({std::exchange(work, nullptr), std::exchange(then, nullptr), nullptr});
  }
  eventfd_write(posted_.get(), 1);
}

void Background::finish() {
  eventfd_t count = 0;
  eventfd_read(completed_.get(), &count);
  std::deque<Job> due;
  {
    const std::lock_guard lock(mutex_);
    due.swap(done_);
  }
  for (const Job& job : due) job.then(job.failure);
}

void Background::serve() {
  becomeIoThread("steadio-files");
  for (;;) {
    eventfd_t one = 0;
    if (eventfd_read(posted_.get(), &one) != 0) continue;
    std::unique_lock lock(mutex_);
    if (waiting_.empty()) return;
    Job job = std::move(waiting_.front());
    waiting_.pop_front();
    lock.unlock();
    try {
      std::exchange(job.work, nullptr)();
    } catch (...) {
      job.failure = std::current_exception();
    }
    if (!job.then) continue;
    lock.lock();
    done_.push_back(std::move(job));
    lock.unlock();
    eventfd_write(completed_.get(), 1);
  }
}

}  // namespace steadio
