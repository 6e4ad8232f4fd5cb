#include "chunk_runner.h"

#include <algorithm>
#include <cstring>

namespace steadio {

void ChunkRunner::start(const Chunk& chunk, int image, uint32_t blockBytes) {
  Slot& slot = slots_[chunk.slot];
  slot.rest = chunk;
  slot.image = image;
  slot.writesZeros = false;
  const KernelData* data = kernelDataOf(slot);
  slot.copies = data && data->registeredBuffer < 0;
  slot.copyError = 0;
  slot.step = Step::kWaiting;
  slot.blockBytes = blockBytes;
  if (chunk.request->operation == Operation::kWrite || zeroes(chunk.request->operation)) {
    const uint64_t unit = std::max(slot.blockBytes, 1U);
    slot.begin = positionOf(slot) / unit * unit;
    slot.end = (positionOf(slot) + chunk.length + unit - 1) / unit * unit;
    changing_.push_back(&slot);
    patching_ += blockBytes > 0 ? 1 : 0;
    if (mustWait(slot)) return;
  }
  beginStep(slot);
}

// A patch would undo whatever reached its block between its read and its write.
bool ChunkRunner::mustWait(const Slot& slot) const {
  if (patching_ == 0) return false;
  return std::any_of(changing_.begin(), std::ranges::find(changing_, &slot), [&](const Slot* older) {
    return (slot.blockBytes > 0 || older->blockBytes > 0) && older->image == slot.image && older->begin < slot.end &&
           slot.begin < older->end;
  });
}

void ChunkRunner::end(Slot& slot) {
  if (std::erase(changing_, &slot) == 0 || patching_ == 0) return;
  patching_ -= slot.blockBytes > 0 ? 1 : 0;
  for (Slot* other : changing_) {
    if (other->step == Step::kWaiting && !mustWait(*other)) beginStep(*other);
  }
}

void ChunkRunner::beginStep(Slot& slot) {
  const uint32_t block = slot.blockBytes;
  const bool isPart = block > 0 && (positionOf(slot) % block != 0 || slot.rest.length < block);
  slot.step = isPart ? Step::kReadingBlock : Step::kPlain;
  issue(slot);
}

uint64_t ChunkRunner::stepBytes(const Slot& slot) {
  const uint64_t left = slot.rest.length;
  if (slot.blockBytes == 0) return left;
  if (slot.step == Step::kPlain) return left - left % slot.blockBytes;
  return std::min(left, slot.blockBytes - positionOf(slot) % slot.blockBytes);
}

iovec ChunkRunner::blockOf(const Slot& slot) {
  return {blocks_.data() + size_t{slot.rest.slot} * WriteAlignment::kLargestBlockBytes, slot.blockBytes};
}

size_t ChunkRunner::findBuffers(Slot& slot, uint64_t bytes) {
  const auto& request = *static_cast<const DiskRequest*>(slot.rest.request);
  return request.client->buffersOf(request, slot.rest.offset, bytes, slot.buffers);
}

const KernelData* ChunkRunner::kernelDataOf(const Slot& slot) {
  if (slot.rest.onDevice || !movesData(slot.rest.request->operation)) return nullptr;
  const KernelData& data = static_cast<const DiskRequest*>(slot.rest.request)->kernelData;
  return data.file >= 0 ? &data : nullptr;
}

iovec ChunkRunner::copyBufferOf(const Slot& slot, uint64_t bytes) {
  return {copyBuffers_.data() + size_t{slot.rest.slot} * kMaxTransferBytes, bytes};
}

int ChunkRunner::copy(const Slot& slot, iovec memory) {
  const KernelData& data = *kernelDataOf(slot);
  const auto position = static_cast<off_t>(data.position + slot.rest.offset);
  const ssize_t copied = slot.rest.request->operation == Operation::kRead
                             ? pwrite(data.file, memory.iov_base, memory.iov_len, position)
                             : pread(data.file, memory.iov_base, memory.iov_len, position);
  // The driver stops short when it cannot get a page of ours.
  return copied < 0 ? EIO : static_cast<size_t>(copied) < memory.iov_len ? ENOMEM : 0;
}

int ChunkRunner::patch(Slot& slot) {
  auto* place = static_cast<std::byte*>(blockOf(slot).iov_base) + positionOf(slot) % slot.blockBytes;
  if (zeroes(slot.rest.request->operation)) {
    std::memset(place, 0, stepBytes(slot));
    return 0;
  }
  if (kernelDataOf(slot)) return copy(slot, {place, stepBytes(slot)});
  const size_t count = findBuffers(slot, stepBytes(slot));
  for (const iovec& part : std::span(slot.buffers).first(count)) {
    std::memcpy(place, part.iov_base, part.iov_len);
    place += part.iov_len;
  }
  return 0;
}

Nanos ChunkRunner::submit(Nanos now) {
  if (now >= retryTime_) {
    for (Slot* slot : refused_) issue(*slot);
    refused_.clear();
    retryTime_ = kNever;
  }
  if (!io_->submit() || !refused_.empty()) retryTime_ = std::min(retryTime_, now + kRetryDelay);
  return retryTime_;
}

void ChunkRunner::issue(Slot& slot) {
  const Chunk& rest = slot.rest;
  DiskIo::Command command{rest.slot, slot.image, rest.request->operation, positionOf(slot), stepBytes(slot), {}};
  size_t buffers = 0;
  if (slot.step != Step::kPlain) {
    slot.buffers[buffers++] = blockOf(slot);
    command.operation = slot.step == Step::kReadingBlock ? Operation::kRead : Operation::kWrite;
    command.offset -= command.offset % slot.blockBytes;
    command.length = slot.blockBytes;
  } else if (slot.writesZeros) {
    slot.buffers[buffers++] = {zeros_.data(), std::min<size_t>(command.length, zeros_.size())};
    command.operation = Operation::kWrite;
  } else if (rest.onDevice && movesData(command.operation)) {
    slot.buffers[buffers++] = {unwanted_.data(), std::min<size_t>(command.length, unwanted_.size())};
  } else if (slot.copies) {
    slot.buffers[buffers++] = copyBufferOf(slot, command.length);
    if (command.operation == Operation::kWrite) slot.copyError = copy(slot, slot.buffers[0]);
    // The buffer holds another request's data. Only a completion ends a chunk, so a harmless command goes instead.
    if (slot.copyError != 0) command.operation = Operation::kRead;
  } else if (const KernelData* data = kernelDataOf(slot)) {
    command.registeredBuffer = data->registeredBuffer;
    command.registeredOffset = rest.offset;
  } else if (movesData(command.operation)) {
    buffers = findBuffers(slot, command.length);
  }
  command.buffers = std::span(slot.buffers).first(buffers);
  io_->queue(command);
}

std::optional<int> ChunkRunner::advance(Slot& slot, int64_t result) {
  const Operation operation = slot.rest.request->operation;
  int copyError = std::exchange(slot.copyError, 0);
  if (slot.copies && operation == Operation::kRead && result > 0) {
    copyError = copy(slot, copyBufferOf(slot, static_cast<uint64_t>(result)));
  } else if (slot.step == Step::kReadingBlock && result == slot.blockBytes) {
    copyError = patch(slot);
  }
  if (copyError != 0) result = -copyError;
  // None of these is the disk's doing, and an error would abort the volume's journal. io_uring cancels a command when
  // it cannot make a thread for it.
  if (result == -ECANCELED || result == -EAGAIN || result == -ENOMEM) {
    refused_.push_back(&slot);
    return std::nullopt;
  }
  const bool isPatching = slot.step != Step::kPlain;
  if (result == -EOPNOTSUPP && zeroes(operation) && !slot.writesZeros) {
    slot.writesZeros = true;
  } else if (result == -EINVAL && !slot.copies && kernelDataOf(slot)) {
    // The program's pages are not aligned as this disk needs them.
    slot.copies = true;
  } else if (result != -EINTR) {
    if (result < 0) return static_cast<int>(-result);
    const bool isCounted = !isPatching && (movesData(operation) || slot.writesZeros);
    // The image is shorter than the volume.
    if (isPatching ? result != slot.blockBytes : isCounted && result == 0) return EIO;
    if (slot.step == Step::kReadingBlock) {
      slot.step = Step::kWritingBlock;
    } else {
      const uint64_t bytes = isCounted ? static_cast<uint64_t>(result) : stepBytes(slot);
      slot.rest.offset += bytes;
      slot.rest.length -= bytes;
      if (slot.rest.length == 0) return 0;
      beginStep(slot);
      return std::nullopt;
    }
  }
  issue(slot);
  return std::nullopt;
}

}  // namespace steadio
