#include "fuse_frontend.h"

#include "../journal_records.h"

namespace steadio {
namespace {

// The kernel takes ENOSYS on a flush to mean that flushes are not needed, for good.
int reportable(int diskError) { return diskError == 0 || diskError == ENOSPC ? diskError : EIO; }

Direction directionOf(const RequestArena::Entry& entry) {
  return entry.record->head.header.opcode == FUSE_READ ? kReading : kWriting;
}

}  // namespace

FuseFrontend::FuseFrontend(FuseTransport& transport, Descriptor connection, uint64_t key)
    : transport_(transport), arena_(transport.arena()), connection_(std::move(connection)), key_(key) {
  transport_.addConnection(key_);
}

void FuseFrontend::start(RequestSink& volume, Nanos) {
  // A mark proves neither that a request is whole nor that it is unanswered. The kernel copies the head first, and if
  // a kill makes the rest of the copy fail, it ends the request: the blocks then hold other volumes' data.
  for (RequestArena::Entry* entry : arena_.unanswered(key_)) {
    if (awaitsFuseReply(connection_.get(), entry->record->head.header.unique)) {
      inherited_.push_back(entry);
      hold(*entry, !arena_.hasRoomFor(blocksHeld_, true) && arena_.canLend());
    } else {
      arena_.release(*entry);
    }
  }
  arena_.addVolume();
  volume_ = &volume;
}

void FuseFrontend::stop() {
  if (std::exchange(volume_, nullptr)) arena_.removeVolume();
  transport_.removeConnection(key_);
}

bool FuseFrontend::mayRead() const { return readable_ && !closed_ && (hasRoom() || mayBorrow()); }

bool FuseFrontend::hasRoom() const { return arena_.hasRoomFor(blocksHeld_, volume_->isReserved()); }

// Both directions come through the connection's one queue. A request that has a floor can only be reached by taking the
// other direction's flood out of its way, which the loop device's depth bounds.
bool FuseFrontend::mayBorrow() const {
  const auto isOwedRoom = [&](Direction way) {
    return volume_->hasFloor(way) && arena_.hasRoomFor(blocksByDirection_[way], true);
  };
  return (isOwedRoom(kReading) || isOwedRoom(kWriting)) && arena_.canLend();
}

Nanos FuseFrontend::wakeTime() const { return !inherited_.empty() || mayRead() ? 0 : kNever; }

void FuseFrontend::takeRequests(Nanos now) {
  for (RequestArena::Entry* entry : inherited_) handle(*entry, now);
  inherited_.clear();
  // Every other volume waits meanwhile. And taking more than a batch answers gathers a program's requests into one
  // convoy, so that program, engine and disk take turns to work.
  uint64_t bytes = 0;
  for (size_t count = 0; count < kBatchRequests && bytes < kBatchBytes; count++) {
    RequestArena::Entry* entry = mayRead() ? read(!hasRoom()) : nullptr;
    if (!entry) return;
    bytes += entry->record->head.header.len;
    handle(*entry, now);
  }
}

RequestArena::Entry* FuseFrontend::read(bool borrows) {
  RequestArena::Entry& entry = arena_.take(key_);
  std::array<iovec, 1 + kMaxBuffers> parts;
  parts[0] = {&entry.record->head, sizeof(FuseHead)};
  arena_.buffersOf(entry, 0, kMaxTransferBytes, std::span(parts).subspan(1));
  if (readv(connection_.get(), parts.data(), parts.size()) < 0) {
    if (errno == ENODEV || errno == ECONNABORTED) closed_ = true;
    if (errno != EINTR && errno != ENOENT) readable_ = false;
    wasEmpty_ = true;
    arena_.release(entry);
    return nullptr;
  }
  arena_.trim(entry);
  entry.followsOn = !std::exchange(wasEmpty_, false);
  hold(entry, borrows);
  return &entry;
}

void FuseFrontend::hold(RequestArena::Entry& entry, bool borrows) {
  if (borrows && !entry.isLent) arena_.lend(entry);
  if (!entry.isLent) blocksHeld_ += entry.blocksHeld;
  blocksByDirection_[directionOf(entry)] += entry.blocksHeld;
}

void FuseFrontend::handle(RequestArena::Entry& entry, Nanos now) {
  FuseCall call = interpretFuseRequest(entry.record->head, volume_->sizeBytes());
  if (call.kind == FuseCall::Kind::kIo) {
    entry.operation = call.operation;
    entry.offset = call.offset;
    entry.length = call.length;
    entry.origin = Origin::kProgram;
    entry.memory = this;
    if (std::array<iovec, 1> start{}; call.operation == Operation::kWrite) {
      arena_.buffersOf(entry, 0, 1, start);
      entry.origin = originOfWrite(start[0].iov_base);
    }
    volume_->submit(entry, now);
    return;
  }
  if (call.kind == FuseCall::Kind::kReply) {
    std::array<iovec, 2> parts{{{}, {call.body.data(), call.bodyBytes}}};
    // A failure needs no handling: the connection has ended.
    sendFuseReply(connection_.get(), entry.record->head.header.unique, call.error, parts);
  }
  release(entry);
}

size_t FuseFrontend::buffersOf(const VolumeRequest& request, uint64_t offset, uint64_t length, Buffers buffers) {
  return arena_.buffersOf(static_cast<const RequestArena::Entry&>(request), offset, length, buffers);
}

void FuseFrontend::answer(const VolumeRequest& request) {
  const auto& entry = static_cast<const RequestArena::Entry&>(request);
  std::array<iovec, kMaxBuffers> data;
  const size_t buffers = request.operation == Operation::kRead ? arena_.buffersOf(entry, 0, request.length, data) : 0;
  transport_.replies().add(connection_.get(), entry.record->head.header.unique, request,
                           reportable(request.outcome.error), std::span(data).first(buffers));
}

void FuseFrontend::retire(VolumeRequest& request, Nanos) { release(static_cast<RequestArena::Entry&>(request)); }

void FuseFrontend::release(RequestArena::Entry& entry) {
  if (!entry.isLent) blocksHeld_ -= entry.blocksHeld;
  blocksByDirection_[directionOf(entry)] -= entry.blocksHeld;
  arena_.release(entry);
}

}  // namespace steadio
