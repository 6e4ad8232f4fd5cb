#include "fuse_frontend.h"

#include "../../disk/zeroing.h"
#include "../journal_records.h"
#include "reply_batch.h"

namespace steadio {
namespace {

// The kernel takes ENOSYS on a flush to mean that flushes are not needed, for good.
int reportable(int diskError) { return diskError == 0 || diskError == ENOSPC ? diskError : EIO; }

Direction directionOf(const RequestArena::Entry& entry) {
  return entry.record->head.header.opcode == FUSE_READ ? kReading : kWriting;
}

}  // namespace

FuseExport::FuseExport(VolumeId volume, int image, uint64_t volumeBytes, Descriptor connection, uint64_t key,
                       RequestArena& arena, const Floors& floors)
    : volume_(volume),
      image_(image),
      volumeBytes_(volumeBytes),
      alignment_(image, volumeBytes),
      connection_(std::move(connection)),
      key_(key),
      arena_(arena),
      floors_(floors) {
  // A mark proves neither that a request is whole nor that it is unanswered. The kernel copies the head first, and if
  // a kill makes the rest of the copy fail, it ends the request: the blocks then hold other volumes' data.
  for (RequestArena::Entry* entry : arena.unanswered(key)) {
    if (awaitsFuseReply(connection_.get(), entry->record->head.header.unique)) {
      inherited_.push_back(entry);
      hold(*entry, !arena.hasRoomFor(blocksHeld_, true) && arena.canLend());
    } else {
      arena.release(*entry);
    }
  }
  arena.addVolume();
}

bool FuseExport::mayRead(const Scheduler& scheduler) const {
  return readable_ && !closed_ && (hasRoom(scheduler) || mayBorrow());
}

bool FuseExport::hasRoom(const Scheduler& scheduler) const {
  return arena_.hasRoomFor(blocksHeld_, scheduler.reserved(volume_));
}

// Both directions come through the connection's one queue. A request that has a floor can only be reached by taking the
// other direction's flood out of its way, which the loop device's depth bounds.
bool FuseExport::mayBorrow() const {
  const auto isOwedRoom = [&](Direction way) {
    return floors_[way] && arena_.hasRoomFor(blocksByDirection_[way], true);
  };
  return (isOwedRoom(kReading) || isOwedRoom(kWriting)) && arena_.canLend();
}

Nanos FuseExport::wakeTime(const Scheduler& scheduler) const {
  return !inherited_.empty() || mayRead(scheduler) ? 0 : kNever;
}

void FuseExport::takeRequests(Scheduler& scheduler, Nanos now) {
  for (RequestArena::Entry* entry : inherited_) handle(*entry, scheduler, now);
  inherited_.clear();
  // Every other volume waits meanwhile. And taking more than a batch answers gathers a program's requests into one
  // convoy, so that program, engine and disk take turns to work.
  uint64_t bytes = 0;
  for (size_t count = 0; count < ReplyBatch::kMostReplies && bytes < ReplyBatch::kEnoughBytes; count++) {
    RequestArena::Entry* entry = mayRead(scheduler) ? read(!hasRoom(scheduler)) : nullptr;
    if (!entry) return;
    bytes += entry->record->head.header.len;
    handle(*entry, scheduler, now);
  }
}

RequestArena::Entry* FuseExport::read(bool borrows) {
  RequestArena::Entry& entry = arena_.take(key_);
  std::array<iovec, 1 + kMaxBuffers> parts;
  parts[0] = {&entry.record->head, sizeof(FuseHead)};
  arena_.buffersOf(entry, 0, kMaxTransferBytes, std::span(parts).subspan(1));
  if (readv(connection_.get(), parts.data(), parts.size()) < 0) {
    if (errno == ENODEV || errno == ECONNABORTED) closed_ = true;
    if (errno != EINTR && errno != ENOENT) readable_ = false;
    arena_.release(entry);
    return nullptr;
  }
  arena_.trim(entry);
  hold(entry, borrows);
  return &entry;
}

void FuseExport::hold(RequestArena::Entry& entry, bool borrows) {
  if (borrows && !entry.isLent) arena_.lend(entry);
  if (!entry.isLent) blocksHeld_ += entry.blocksHeld;
  blocksByDirection_[directionOf(entry)] += entry.blocksHeld;
}

void FuseExport::handle(RequestArena::Entry& entry, Scheduler& scheduler, Nanos now) {
  FuseCall call = interpretFuseRequest(entry.record->head, volumeBytes_);
  if (call.kind == FuseCall::Kind::kIo) {
    if (call.operation == Operation::kZero && !zeroesByMetadata(image_)) call.operation = Operation::kWriteZeros;
    static_cast<Request&>(entry) = {volume_, call.operation, call.offset, call.length};
    if (std::array<iovec, 1> start{}; call.operation == Operation::kWrite) {
      arena_.buffersOf(entry, 0, 1, start);
      entry.origin = originOfWrite(start[0].iov_base);
    }
    scheduler.enqueue(entry, now);
    return;
  }
  if (call.kind == FuseCall::Kind::kReply) {
    std::array<iovec, 2> parts{{{}, {call.body.data(), call.bodyBytes}}};
    // A failure needs no handling: the connection has ended.
    sendFuseReply(connection_.get(), entry.record->head.header.unique, call.error, parts);
  }
  release(entry);
}

size_t FuseExport::buffersOf(const Request& request, uint64_t offset, uint64_t length,
                             std::span<iovec, kMaxBuffers> buffers) {
  return arena_.buffersOf(static_cast<const RequestArena::Entry&>(request), offset, length, buffers);
}

void FuseExport::answer(const Request& request, ReplyBatch& replies) {
  const auto& entry = static_cast<const RequestArena::Entry&>(request);
  std::array<iovec, kMaxBuffers> data;
  const size_t buffers = request.operation == Operation::kRead ? arena_.buffersOf(entry, 0, request.length, data) : 0;
  replies.add(connection_.get(), entry.record->head.header.unique, request, reportable(request.progress.error),
              std::span(data).first(buffers));
}

void FuseExport::retire(Request& request, Nanos) { release(static_cast<RequestArena::Entry&>(request)); }

void FuseExport::release(RequestArena::Entry& entry) {
  if (!entry.isLent) blocksHeld_ -= entry.blocksHeld;
  blocksByDirection_[directionOf(entry)] -= entry.blocksHeld;
  arena_.release(entry);
}

}  // namespace steadio
