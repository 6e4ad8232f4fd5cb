#include "engine_thread.h"

#include <pthread.h>
#include <sched.h>
#include <signal.h>
#include <sys/eventfd.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/syscall.h>

#include <thread>

namespace steadio {
namespace {

constexpr int kSetIoFlusher = 57;
// The thread stands in for a disk driver: every volume waits while it waits for a processor.
constexpr int kNiceness = -15;
// Niceness only buys a larger share. From Linux 6.12, it is the shorter time slice that gets a processor on waking.
constexpr Nanos kTimeSlice = 100 * kMicrosecond;

// The kernel's workers that carry out flushes for this thread inherit both settings.
void askForProcessorFirst() {
  const auto thread = static_cast<id_t>(gettid());
  setpriority(PRIO_PROCESS, thread, kNiceness);
  // struct sched_attr, which older C libraries lack and newer ones define a second time.
  struct {
    uint32_t size, policy;
    uint64_t flags;
    int32_t niceness;
    uint32_t priority;
    uint64_t slice, deadline, period;
  } attributes{};
  if (syscall(SYS_sched_getattr, thread, &attributes, sizeof attributes, 0) != 0) return;
  if (attributes.policy != SCHED_OTHER) return;
  attributes.slice = kTimeSlice;
  syscall(SYS_sched_setattr, thread, &attributes, 0);
}

}  // namespace

EngineThread::EngineThread(std::unique_ptr<Engine> engine)
    : engine_(std::move(engine)), wakeFd_(checked(eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK), "make an eventfd")) {
  engine_->wakeOn(wakeFd_.get());
}

std::shared_ptr<EngineThread> EngineThread::start(std::unique_ptr<Engine> engine) {
  std::shared_ptr<EngineThread> thread(new EngineThread(std::move(engine)));
  std::thread([thread] { thread->run(); }).detach();
  return thread;
}

bool EngineThread::post(Task task) {
  const std::lock_guard lock(mutex_);
  if (stopping_) return false;
  tasks_.push_back(std::move(task));
  wake();
  return true;
}

bool EngineThread::stop(std::function<void()> done) {
  const std::lock_guard lock(mutex_);
  if (stopping_) return false;
  stopping_ = true;
  onStopped_ = std::move(done);
  wake();
  return true;
}

void EngineThread::wake() {
  hasMail_ = true;
  eventfd_write(wakeFd_.get(), 1);
}

void EngineThread::run() {
  pthread_setname_np(pthread_self(), "steadio-engine");
  threadId_ = gettid();
  sigset_t all;
  sigfillset(&all);
  pthread_sigmask(SIG_BLOCK, &all, nullptr);
  // Both need capabilities that the process may lack; it works without them.
  ioFlusher_ = prctl(kSetIoFlusher, 1, 0, 0, 0) == 0;
  askForProcessorFirst();

  for (bool stopping = false; !stopping;) {
    engine_->turn();
    if (!hasMail_.exchange(false)) continue;
    std::vector<Task> tasks;
    {
      const std::lock_guard lock(mutex_);
      tasks.swap(tasks_);
      stopping = stopping_;
    }
    for (const Task& task : tasks) task(*engine_);
  }
  engine_->drain();
  engine_.reset();
  std::exchange(onStopped_, nullptr)();
}

}  // namespace steadio
