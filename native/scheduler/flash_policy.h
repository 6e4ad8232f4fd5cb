#pragma once

#include "device_policy.h"
#include "write_cache.h"

namespace steadio {

// For a disk that does not seek. Requests go in their turn; the policy only bounds what is in flight and what is in
// the write cache.
class FlashPolicy final : public DevicePolicy {
 public:
  explicit FlashPolicy(const StreamSet& streams) : streams_(streams) {}

  bool holdsBestEffortWrites(Nanos now) const override { return cache_.holdsBatch(now) && cache_.isFlushing(); }
  Decision decide(const Eligibility& eligible) const override;
  bool hasBacklog() const override { return streams_.inFlight.exceedsProfile(); }
  bool boundsFlushes() const override { return cache_.isAlwaysBounded(); }

  void scheduleBegan() override;
  void arrived(Request& request) override;
  bool committed(const Decision& decision, const Chunk* chunk, Nanos now) override;
  void completed(const Chunk& chunk, Nanos dispatchTime, Nanos now) override;

 private:
  // What a volume has sent since its last flush.
  struct Writer {
    uint64_t unflushedBytes = 0;
    bool endsCommit = false;
    // Whether that flush was a small commit's.
    bool commits = false;
  };

  Decision send(const Pick& pick, Nanos now) const;
  void noticeFlush(VolumeId id, Nanos now);

  const StreamSet& streams_;
  WriteCache cache_;
  std::array<Writer, kMaxVolumes> writers_{};
};

}  // namespace steadio
