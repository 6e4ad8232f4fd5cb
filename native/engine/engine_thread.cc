#include "engine_thread.h"

#include <sys/eventfd.h>
#include <sys/resource.h>

#include <thread>

#include "clock.h"
#include "engine_load.h"
#include "io_thread.h"

namespace steadio {

EngineThread::EngineThread(std::unique_ptr<Engine> engine)
    : engine_(std::move(engine)), wakeFd_(checked(eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK), "make an eventfd")) {
  engine_->wakeOn(wakeFd_.get());
}

std::shared_ptr<EngineThread> EngineThread::start(std::unique_ptr<Engine> engine) {
  std::shared_ptr<EngineThread> thread(new EngineThread(std::move(engine)));
  std::thread([thread] {
    std::thread([&] { thread->run(); }).join();
    // Only now may the ring close. Linux 6.12 takes a ublk device's requests back then, and would lose one that it
    // hands to the engine's thread afterwards.
    thread->engine_.reset();
    std::exchange(thread->onStopped_, nullptr)();
  }).detach();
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
  ioFlusher_ = becomeIoThread("steadio-engine");
  threadId_ = gettid();

  bool hasFloors = false;
  ProcessorQuota quota;
  EngineLoad load;
  const int ownNiceness = getpriority(PRIO_PROCESS, static_cast<id_t>(threadId_));
  auto standBack = [&, standsBack = false](bool does) mutable {
    if (std::exchange(standsBack, does) == does) return;
    setpriority(PRIO_PROCESS, static_cast<id_t>(threadId_), does ? std::max(ownNiceness, 0) : ownNiceness);
  };
  for (bool stopping = false; !stopping;) {
    engine_->turn(!realTime_.isNodeBusy());
    if (const Nanos runtime = realTime_.engineRuntime(); runtime != kNever) {
      std::this_thread::sleep_for(std::chrono::nanoseconds(quota.rest(runtime, threadTime(), monotonicNow())));
    }
    if (const Nanos now = monotonicNow(); !hasFloors && load.isDue(now) && engine_->serves()) {
      standBack(load.isBulk(threadTime(), now));
      realTime_.keepWatching();
    }
    if (!hasMail_.exchange(false)) continue;
    std::vector<Task> tasks;
    {
      const std::lock_guard lock(mutex_);
      tasks.swap(tasks_);
      stopping = stopping_;
    }
    for (const Task& task : tasks) task(*engine_);
    if (hasFloors == engine_->keepsFloors()) continue;
    hasFloors = !hasFloors;
    standBack(false);
    realTime_.setHasFloors(threadId_, hasFloors);
  }
  realTime_.setHasFloors(threadId_, false);
  engine_->drain();
}

}  // namespace steadio
