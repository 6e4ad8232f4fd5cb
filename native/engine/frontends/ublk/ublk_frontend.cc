#include "ublk_frontend.h"

#include "../journal_records.h"

namespace steadio {
namespace {

std::optional<Operation> operationOf(const ublk::RequestHead& head) {
  switch (static_cast<ublk::RequestKind>(head.flags)) {
    case ublk::RequestKind::kRead:
      return Operation::kRead;
    case ublk::RequestKind::kWrite:
      return Operation::kWrite;
    case ublk::RequestKind::kFlush:
      return Operation::kFlush;
    case ublk::RequestKind::kDiscard:
    case ublk::RequestKind::kWriteZeroes:
      return Operation::kZero;
  }
  return std::nullopt;
}

Origin originOfWrite(const KernelData& data) {
  uint64_t start = 0;
  const bool isRead = pread(data.file, &start, sizeof start, static_cast<off_t>(data.position)) == sizeof start;
  return isRead ? steadio::originOfWrite(&start) : Origin::kProgram;
}

}  // namespace

void UblkFrontend::stop() {
  if (volume_) queue_->setWaker(nullptr);
}

int UblkFrontend::interpret(UblkQueue::Tag& tag) const {
  const ublk::RequestHead& head = queue_->headOf(tag);
  const std::optional<Operation> operation = operationOf(head);
  if (!operation) return EOPNOTSUPP;
  tag.operation = *operation;
  tag.offset = tag.length = 0;
  tag.origin = Origin::kProgram;
  tag.owesFlush = tag.operation != Operation::kFlush && (head.flags & ublk::kIsFua) != 0;
  if (tag.operation == Operation::kFlush) return 0;

  const uint64_t sectors = volume_->sizeBytes() / ublk::kSectorBytes;
  if (head.sectors == 0 || head.firstSector > sectors || head.sectors > sectors - head.firstSector) return EIO;
  tag.offset = head.firstSector * ublk::kSectorBytes;
  tag.length = head.sectors * ublk::kSectorBytes;
  if (!movesData(tag.operation)) return 0;

  if (tag.length > kMaxTransferBytes) return EIO;
  tag.kernelData = queue_->dataOf(tag);
  // Looking at the data takes a system call, and both journals mark their writes.
  const bool mayBeJournal = tag.operation == Operation::kWrite && (head.flags & ublk::kIsMetadata) != 0;
  if (mayBeJournal) tag.origin = originOfWrite(tag.kernelData);
  return 0;
}

void UblkFrontend::takeRequests(Nanos now) {
  for (UblkQueue::Tag* tag : queue_->arrived()) {
    if (const int error = interpret(*tag)) {
      queue_->answer(*tag, -error);
    } else {
      volume_->submit(*tag, now);
    }
  }
  queue_->arrived().clear();
}

void UblkFrontend::answer(const VolumeRequest& request) {
  auto& tag = const_cast<UblkQueue::Tag&>(static_cast<const UblkQueue::Tag&>(request));
  const int error = request.outcome.error;
  tag.owesFlush &= error == 0;
  if (tag.owesFlush) return;
  const ublk::RequestHead& head = queue_->headOf(tag);
  const int moved = movesData(operationOf(head).value_or(Operation::kFlush))
                        ? static_cast<int>(head.sectors * ublk::kSectorBytes)
                        : 0;
  // The block layer would take some other errors to mean that the operation is not needed, or worth another try.
  queue_->answer(tag, error == 0 ? moved : error == ENOSPC ? -ENOSPC : -EIO);
}

void UblkFrontend::retire(VolumeRequest& request, Nanos now) {
  if (!std::exchange(static_cast<UblkQueue::Tag&>(request).owesFlush, false)) return;
  request.operation = Operation::kFlush;
  request.offset = request.length = 0;
  request.origin = Origin::kProgram;
  volume_->submit(request, now);
}

// Other answers go with the disk's next commands, which saves a system call.
void UblkFrontend::sendAnswers() {
  if (volume_->isReserved() || closed_) queue_->sendAnswers();
}

}  // namespace steadio
