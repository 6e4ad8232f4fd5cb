#pragma once

#include <memory>

#include "../frontend.h"
#include "ublk_queue.h"

namespace steadio {

// Serves a volume as a ublk device. A request's data stays in the kernel until its chunks go to the disk, so every
// request can be taken at once, and one that is lost with the process is simply sent again.
class UblkFrontend final : public Frontend {
 public:
  explicit UblkFrontend(std::shared_ptr<UblkQueue> queue) : queue_(std::move(queue)) {}

  void prepare(uint64_t) override { queue_->mapHeads(); }
  void setWaker(const std::function<void()>& waker) override { queue_->setWaker(waker); }
  void start(RequestSink& volume, Nanos) override { volume_ = &volume; }
  void stop() override;
  bool awaitsDescriptor() const override { return queue_->arrived().empty() && !closed(); }
  Nanos wakeTime() const override { return queue_->arrived().empty() || closed_ ? kNever : 0; }
  void takeRequests(Nanos now) override;
  void answer(const VolumeRequest& request) override;
  void sendAnswers() override;
  void retire(VolumeRequest& request, Nanos now) override;
  void close() override { closed_ = true; }
  bool closed() const override { return closed_ || queue_->hasEnded(); }

 private:
  // Fills the request in. Returns 0 or an errno.
  int interpret(UblkQueue::Tag& tag) const;

  std::shared_ptr<UblkQueue> queue_;
  RequestSink* volume_ = nullptr;
  bool closed_ = false;
};

}  // namespace steadio
