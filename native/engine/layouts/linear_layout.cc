#include "linear_layout.h"

namespace steadio {

void LinearLayout::open() {
  image_ = std::make_unique<Image>(std::move(file_));
  if (disk_.ordersByPosition()) extents_ = image_->readExtents();
}

void LinearLayout::start(OnCompleted onCompleted) {
  id_ = disk_.idOf(name_);
  disk_.addImage(id_, *image_, std::exchange(extents_, std::nullopt));
  onCompleted_ = std::move(onCompleted);
}

void LinearLayout::stop() {
  if (std::exchange(onCompleted_, nullptr)) disk_.removeImage(id_);
}

void LinearLayout::submit(VolumeRequest& request, Nanos now) {
  VolumeRequest::Part& part = request.part;
  part.volume = id_;
  part.operation = request.operation;
  part.offset = request.offset;
  part.length = request.length;
  part.origin = request.origin;
  part.followsOn = request.followsOn;
  part.hurries = request.hurries;
  part.isUnreserved = request.isUnreserved;
  part.ticket = request.ticket;
  part.kernelData = request.kernelData;
  part.client = this;
  part.whole = &request;
  disk_.enqueue(part, now);
}

size_t LinearLayout::buffersOf(const DiskRequest& part, uint64_t offset, uint64_t length, Buffers buffers) {
  const VolumeRequest& whole = *static_cast<const VolumeRequest::Part&>(part).whole;
  return whole.memory->buffersOf(whole, offset, length, buffers);
}

void LinearLayout::completed(DiskRequest& part) {
  VolumeRequest& whole = *static_cast<VolumeRequest::Part&>(part).whole;
  whole.outcome = {part.progress.error, part.progress.arrival, part.progress.diskTime};
  onCompleted_(whole);
}

}  // namespace steadio
