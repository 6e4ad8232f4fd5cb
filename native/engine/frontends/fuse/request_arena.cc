#include "request_arena.h"

#include <sys/stat.h>

#include <algorithm>
#include <atomic>
#include <bitset>
#include <cstring>
#include <functional>
#include <stdexcept>

#include "../../../system/memory_file.h"

namespace steadio {
namespace {

constexpr uint64_t kFormatVersion = 1;

struct Preamble {
  char magic[8];
  uint64_t version;
};
constexpr Preamble kPreamble{"steadio", kFormatVersion};

constexpr size_t kBlocksOffset = 1 << 20;
constexpr size_t kArenaBytes = kBlocksOffset + size_t{RequestArena::kBlocks} * RequestArena::kBlockBytes;
static_assert(sizeof(RequestArena::Record) == 120);
static_assert(sizeof(Preamble) + RequestArena::kBlocks * sizeof(RequestArena::Record) <= kBlocksOffset);

// The first has the records too.
constexpr size_t hugePageOf(size_t block) {
  return (kBlocksOffset + block * RequestArena::kBlockBytes) / Mapping::kHugePageBytes;
}

constexpr size_t kPoolPages = hugePageOf(RequestArena::kPoolBlocks - 1) + 1;
constexpr size_t kPages = hugePageOf(RequestArena::kBlocks - 1) + 1;

// Giving a page back interrupts every processor that the process runs on.
constexpr Nanos kTimeBetweenDiscards = 10 * kMillisecond;

uint32_t blocksNeeded(const FuseHead& head) {
  const FuseCall call = interpretFuseRequest(head, std::numeric_limits<uint64_t>::max());
  const uint64_t bytes = call.kind == FuseCall::Kind::kIo && movesData(call.operation) ? call.length : 1;
  return static_cast<uint32_t>((bytes + RequestArena::kBlockBytes - 1) / RequestArena::kBlockBytes);
}

int validated(int fd) {
  struct stat status {};
  Preamble found{};
  checked(fstat(fd, &status), "read the request arena");
  checked(pread(fd, &found, sizeof found, 0), "read the request arena");
  if (static_cast<size_t>(status.st_size) != kArenaBytes || std::memcmp(&found, &kPreamble, sizeof found) != 0) {
    throw std::runtime_error("the requests in flight were left by a release with another format; run that release");
  }
  return fd;
}

}  // namespace

Descriptor RequestArena::create() {
  Descriptor memory = createMemoryFile("steadio-requests");
  checked(ftruncate(memory.get(), kArenaBytes), "size the request arena");
  checked(pwrite(memory.get(), &kPreamble, sizeof kPreamble, 0), "mark the request arena");
  return memory;
}

RequestArena::RequestArena(int fd, Offload offload)
    : memory_(validated(fd), kArenaBytes, kPoolPages), offload_(std::move(offload)), pages_(kPages) {
  std::bitset<kBlocks> used;
  for (uint16_t index = 0; index < kBlocks; index++) {
    Record& record = records()[index];
    entries_[index].record = &record;
    if (record.head.header.len == 0) continue;
    entries_[index].blocksHeld = blocksNeeded(record.head);
    for (const uint16_t block : std::span(record.blocks).first(entries_[index].blocksHeld)) used.set(block);
  }
  freeInPool_.reserve(kPoolBlocks);
  freeBeyondPool_.reserve(kBlocks - kPoolBlocks);
  for (uint16_t block = kBlocks; block-- > 0;) {
    if (used[block]) {
      use(block);
    } else {
      (block < kPoolBlocks ? freeInPool_ : freeBeyondPool_).push_back(block);
    }
  }
  std::ranges::make_heap(freeBeyondPool_, std::greater());
  // A predecessor that ran out of memory must not leave its successor as little.
  for (size_t page = kPoolPages; page < kPages; page++) memory_.settle(page);
}

// A copy to or from a page that must first be faulted in fails once a fatal signal is pending, and the kernel then
// fails the request.
void RequestArena::pin(size_t page) {
  if (std::exchange(pages_[page].isPinned, true)) return;
  memory_.setWanted(page, true);
  memory_.settle(page);
}

void RequestArena::settleLater(size_t page, bool isWanted) {
  pages_[page] = {};
  memory_.setWanted(page, isWanted);
  offload_([this, page] { memory_.settle(page); });
}

Nanos RequestArena::shrink(Nanos now) {
  if (now < nextShrink_) return nextShrink_;
  nextShrink_ = kNever;
  for (size_t index = kPages; index-- > kPoolPages;) {
    Page& page = pages_[index];
    if (!memory_.isWanted(index)) continue;
    nextShrink_ = now + kSecond;
    if (page.blocksInUse > 0) continue;
    page.idleSince = std::min(page.idleSince, now);
    if (now - page.idleSince < kIdleTime) continue;
    settleLater(index, false);
    return nextShrink_ = now + kTimeBetweenDiscards;
  }
  return nextShrink_;
}

RequestArena::Record* RequestArena::records() const {
  return reinterpret_cast<Record*>(memory_.data() + sizeof(Preamble));
}

bool RequestArena::hasRoomFor(uint32_t blocksHeld, bool reserved) const {
  if (freeBlockCount() < kMaxBuffers) return false;
  const size_t used = kBlocks - freeBlockCount() - lentBlocks_;
  return blocksHeld < kOwnBlocks || used + blocksHeld + kMaxBuffers <= (reserved ? kPoolBlocks : kPoolBlocks * 3 / 4);
}

bool RequestArena::canLend() const {
  const size_t promised = kPoolBlocks + volumes_ * (kOwnBlocks + kMaxBuffers);
  return freeBlockCount() >= kMaxBuffers && promised + lentBlocks_ + kMaxBuffers <= kBlocks;
}

void RequestArena::lend(Entry& entry) {
  entry.isLent = true;
  lentBlocks_ += entry.blocksHeld;
}

uint16_t RequestArena::takeBlock() {
  if (freeInPool_.empty()) return takeBlockBeyondPool();
  const uint16_t block = freeInPool_.back();
  freeInPool_.pop_back();
  return block;
}

uint16_t RequestArena::takeBlockBeyondPool() {
  std::ranges::pop_heap(freeBeyondPool_, std::greater());
  const uint16_t block = freeBeyondPool_.back();
  freeBeyondPool_.pop_back();
  use(block);
  // They go lowest first. So the next page is usually there by the time that it is needed.
  const size_t next = hugePageOf(block) + 1;
  if (next < kPages && !memory_.isWanted(next)) settleLater(next, true);
  return block;
}

void RequestArena::use(uint16_t block) {
  if (block < kPoolBlocks) return;
  const size_t page = hugePageOf(block);
  pin(page);
  pages_[page].blocksInUse++;
  pages_[page].idleSince = kNever;
  if (nextShrink_ == kNever) nextShrink_ = 0;
}

void RequestArena::giveBack(uint16_t block) {
  if (block < kPoolBlocks) return freeInPool_.push_back(block);
  pages_[hugePageOf(block)].blocksInUse--;
  freeBeyondPool_.push_back(block);
  std::ranges::push_heap(freeBeyondPool_, std::greater());
}

RequestArena::Entry& RequestArena::take(uint64_t connection) {
  // Each request takes sixteen, and most give all but one back at once. So the usual case is kept short.
  std::array<uint16_t, kMaxBuffers> blocks;
  if (freeInPool_.size() >= kMaxBuffers) {
    std::copy_n(freeInPool_.rbegin(), kMaxBuffers, blocks.begin());
    freeInPool_.erase(freeInPool_.end() - kMaxBuffers, freeInPool_.end());
  } else {
    for (uint16_t& block : blocks) block = takeBlock();
  }
  Entry& entry = entries_[blocks[0]];
  // A head may span two pages, and so be torn too. It must not then bear the number of an earlier request.
  entry.record->head = {};
  entry.record->connection = connection;
  entry.blocksHeld = kMaxBuffers;
  entry.record->blocks = blocks;
  return entry;
}

void RequestArena::trim(Entry& entry) {
  const uint32_t needed = blocksNeeded(entry.record->head);
  // The pool's were taken first.
  if (const auto& blocks = entry.record->blocks; entry.blocksHeld == kMaxBuffers && blocks.back() < kPoolBlocks) {
    freeInPool_.insert(freeInPool_.end(), blocks.rbegin(), blocks.rend() - needed);
    entry.blocksHeld = needed;
  }
  while (entry.blocksHeld > needed) giveBack(entry.record->blocks[--entry.blocksHeld]);
}

void RequestArena::release(Entry& entry) {
  entry.record->head.header.len = 0;
  // The process can die between any two stores: the mark must go before the record is reused.
  std::atomic_signal_fence(std::memory_order_seq_cst);
  if (std::exchange(entry.isLent, false)) lentBlocks_ -= entry.blocksHeld;
  while (entry.blocksHeld > 0) giveBack(entry.record->blocks[--entry.blocksHeld]);
}

size_t RequestArena::buffersOf(const Entry& entry, uint64_t offset, uint64_t length, std::span<iovec> buffers) const {
  if (length == 0) return 0;
  const uint64_t within = offset % kBlockBytes;
  const size_t count = (within + length - 1) / kBlockBytes + 1;
  const auto blocks = std::span(entry.record->blocks).subspan(offset / kBlockBytes, count);
  std::byte* const data = memory_.data() + kBlocksOffset;
  for (size_t index = 0; index < count; index++)
    buffers[index] = {data + size_t{blocks[index]} * kBlockBytes, kBlockBytes};
  buffers[count - 1].iov_len -= count * kBlockBytes - within - length;
  buffers[0] = {static_cast<std::byte*>(buffers[0].iov_base) + within, buffers[0].iov_len - within};
  return count;
}

std::vector<RequestArena::Entry*> RequestArena::unanswered(uint64_t connection) {
  std::vector<Entry*> found;
  for (Entry& entry : entries_) {
    if (entry.blocksHeld > 0 && entry.record->connection == connection) found.push_back(&entry);
  }
  std::ranges::sort(found, {}, [](const Entry* entry) { return entry->record->head.header.unique; });
  return found;
}

void RequestArena::releaseAllBut(const std::vector<uint64_t>& connections) {
  for (Entry& entry : entries_) {
    if (entry.blocksHeld > 0 && std::ranges::count(connections, entry.record->connection) == 0) release(entry);
  }
}

}  // namespace steadio
