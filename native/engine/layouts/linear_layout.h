#pragma once

#include "../disk/disk_queue.h"
#include "layout.h"

namespace steadio {

// The volume is one image on one disk, byte for byte.
class LinearLayout final : public Layout, private DiskClient {
 public:
  // `name` is the one that the disk's schedule has for the volume.
  LinearLayout(DiskQueue& disk, std::string name, Descriptor file)
      : disk_(disk), name_(std::move(name)), file_(std::move(file)) {}

  void open() override;
  void start(OnCompleted onCompleted) override;
  bool finish(Nanos) override { return disk_.isIdle(id_); }
  void stop() override;

  uint64_t sizeBytes() const override { return image_->sizeBytes(); }
  bool isReserved() const override { return disk_.isReserved(id_); }
  bool hasFloor(Direction direction) const override { return disk_.hasFloor(id_, direction); }
  void submit(VolumeRequest& request, Nanos now) override;
  Ticket accept(std::span<const Step> steps, Nanos deadline, Nanos now) override {
    return disk_.accept(id_, steps, deadline, now);
  }
  void settle(Ticket ticket) override { disk_.settle(ticket); }
  Nanos periodEnd(Direction direction, Nanos now) override { return disk_.periodEnd(id_, direction, now); }

 private:
  size_t buffersOf(const DiskRequest& part, uint64_t offset, uint64_t length, Buffers buffers) override;
  void completed(DiskRequest& part) override;

  DiskQueue& disk_;
  std::string name_;
  // Until open().
  Descriptor file_;
  std::unique_ptr<Image> image_;
  // From open() to start().
  std::optional<ExtentMap> extents_;
  VolumeId id_ = 0;
  // Set while it is started.
  OnCompleted onCompleted_;
};

}  // namespace steadio
