#pragma once

#include <cerrno>
#include <cstring>
#include <random>

#include "../array/array.h"

namespace steadio {

// An image or a log behind a write cache. A block of an image holds one number throughout.
template <typename Block>
struct CachedFile {
  explicit CachedFile(size_t blocks) : seen(blocks), durable(blocks) {}

  void write(size_t block, const Block& value) {
    seen[block] = value;
    unflushed.emplace_back(block, value);
  }
  size_t writeCount() const { return flushed + unflushed.size(); }
  void flushUpTo(size_t count) {
    for (; flushed < count; flushed++, unflushed.pop_front())
      durable[unflushed.front().first] = unflushed.front().second;
  }
  void losePower(std::mt19937& random) {
    for (const auto& [block, value] : std::exchange(unflushed, {})) {
      if (random() % 2) durable[block] = value;
    }
    seen = durable;
  }

  std::vector<Block> seen;
  std::vector<Block> durable;
  std::deque<std::pair<size_t, Block>> unflushed;
  size_t flushed = 0;
};

// A disk with one copy on it, which ends its parts when the test says so.
struct FaultyCopy {
  static constexpr size_t kBlocks = 96;
  enum class State : uint8_t { kSound, kFailing, kHanging };
  struct Pending {
    std::shared_ptr<Part> part;
    size_t writesBefore;
    Nanos sentAt;
  };

  class Link final : public Member {
   public:
    explicit Link(FaultyCopy& copy) : copy_(copy) {}
    void send(std::shared_ptr<Part> part, Nanos now) override {
      const size_t writes = part->isForLog ? copy_.log.writeCount() : copy_.image.writeCount();
      copy_.pending.push_back({std::move(part), writes, now});
    }
    const std::shared_ptr<const Outlook>& outlook() const override { return outlook_; }
    Nanos silentSince() const override { return copy_.pending.empty() ? kNever : copy_.pending.front().sentAt; }

   private:
    FaultyCopy& copy_;
    std::shared_ptr<const Outlook> outlook_ = std::make_shared<Outlook>();
  };

  std::shared_ptr<Part> carryOut(size_t index) {
    const auto [part, writesBefore, sentAt] = pending[index];
    pending.erase(pending.begin() + static_cast<ptrdiff_t>(index));
    part->progress.error = state == State::kFailing ? EIO : apply(*part, writesBefore);
    return part;
  }

  const MirrorRecord& latest() const { return log.seen[log.seen[1].sequence > log.seen[0].sequence ? 1 : 0]; }

  State state = State::kSound;
  CachedFile<uint32_t> image{kBlocks};
  CachedFile<MirrorRecord> log{2};
  std::bitset<kBlocks> badBlocks;
  std::vector<Pending> pending;

 private:
  int apply(const Part& part, size_t writesBefore) {
    if (part.operation == Operation::kFlush) {
      part.isForLog ? log.flushUpTo(writesBefore) : image.flushUpTo(writesBefore);
    } else if (part.isForLog) {
      log.write(part.offset / kBlockBytes, *reinterpret_cast<const MirrorRecord*>(part.data.get()));
    }
    for (uint64_t within = 0; !part.isForLog && within < part.length; within += kBlockBytes) {
      const size_t block = (part.offset + within) / kBlockBytes;
      auto* const words = part.data ? reinterpret_cast<uint32_t*>(part.data.get() + within) : nullptr;
      if (part.operation == Operation::kRead) {
        if (badBlocks[block]) return EIO;
        std::fill_n(words, kBlockBytes / sizeof *words, image.seen[block]);
      } else {
        image.write(block, part.operation == Operation::kZero ? 0 : *words);
        badBlocks.reset(block);
      }
    }
    return 0;
  }
};

}  // namespace steadio
