#pragma once

#include "frontend.h"

namespace steadio {

// For an array that has no device, and is attached only to be rebuilt, scrubbed or moved.
class NoFrontend final : public Frontend {
 public:
  void start(RequestSink&, Nanos) override {}
  bool awaitsDescriptor() const override { return !closed_; }
  Nanos wakeTime() const override { return kNever; }
  void takeRequests(Nanos) override {}
  void retire(VolumeRequest&, Nanos) override {}
  void close() override { closed_ = true; }
  bool closed() const override { return closed_; }

 private:
  bool closed_ = false;
};

}  // namespace steadio
