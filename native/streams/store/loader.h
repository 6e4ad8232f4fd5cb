#pragma once

#include <memory>

#include "store.h"

namespace steadio::streams {

// Reads a store from a volume that it does not trust, in short steps. The caller does the reading:
//
//   while (!loader.isDone()) loader.wanted() ? loader.took(read(*loader.wanted())) : loader.step();
//
// Any call may throw Unreadable.
class Loader {
 public:
  // With `salvages`, damage that loses records is noted, and the rest is loaded. Such a store must not be changed.
  // With a `blank` id, a volume that holds nothing gets a new store.
  Loader(uint64_t volumeBytes, bool salvages, std::optional<StoreId> blank = std::nullopt);

  struct Read {
    uint64_t position = 0;
    std::span<std::byte> memory{};
  };
  std::optional<Read> wanted() const;
  void took(bool hasSucceeded);
  void step();

  bool isDone() const { return store_ != nullptr; }
  std::unique_ptr<Store> take() { return std::move(store_); }
  // Empty unless something had to be salvaged.
  const std::string& damage() const { return damage_; }

 private:
  enum class Phase : uint8_t { kHead, kLog, kBlocks };

  void read(uint64_t position, uint64_t bytes);
  void openHead();
  void openSegment(uint64_t position);
  void scan();
  void take(const Record& record);
  void endSegment();
  void claimBlocks();
  void noteDamage(const std::string& what);

  uint64_t volumeBytes_;
  bool salvages_;
  std::optional<StoreId> blank_;
  Phase phase_ = Phase::kHead;

  struct alignas(kPageBytes) Segment : std::array<std::byte, kSegmentBytes> {};
  std::unique_ptr<Segment> buffer_ = std::make_unique<Segment>();
  uint64_t position_ = 0;
  uint64_t wantedBytes_ = 0;
  uint64_t readBytes_ = 0;
  // After a failure it reads single pages, and takes those that fail for zeros.
  bool readsPages_ = false;
  // Of the segment, and of those since the last record.
  std::vector<uint64_t> badPages_;
  size_t badSinceRecord_ = 0;
  uint64_t scanned_ = 0;

  Store::Contents contents_;
  Recordings::iterator recording_;
  uint64_t claimedTo_ = 0;
  std::unique_ptr<Store> store_;
  std::string damage_;
};

}  // namespace steadio::streams
