#pragma once

#include <atomic>
#include <functional>
#include <memory>
#include <mutex>
#include <vector>

#include "engine.h"
#include "real_time.h"

namespace steadio {

// Runs an engine on a thread of its own. No call waits for that thread, so a stalled disk holds up no caller.
class EngineThread {
 public:
  using Task = std::function<void(Engine&)>;

  // The thread keeps the object alive until it is stopped.
  static std::shared_ptr<EngineThread> start(std::unique_ptr<Engine> engine);

  // Runs the task between two turns. Returns false once stop() has been called.
  bool post(Task task);
  // `done` is called when the commands in flight have ended and every descriptor is closed.
  bool stop(std::function<void()> done);

  // Whether the kernel knows that the thread serves IO, and so keeps memory reclaim from making it wait for that IO.
  bool isIoFlusher() const { return ioFlusher_; }
  // The kernel's id of the thread; 0 until it runs.
  int threadId() const { return threadId_; }

 private:
  explicit EngineThread(std::unique_ptr<Engine> engine);
  void run();
  void wake();

  std::unique_ptr<Engine> engine_;
  Descriptor wakeFd_;
  RealTime& realTime_ = RealTime::ofProcess();
  std::atomic<bool> hasMail_ = false;
  std::atomic<bool> ioFlusher_ = false;
  std::atomic<int> threadId_ = 0;

  std::mutex mutex_;
  std::vector<Task> tasks_;
  std::function<void()> onStopped_;
  bool stopping_ = false;
};

}  // namespace steadio
