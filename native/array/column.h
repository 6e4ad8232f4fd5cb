#pragma once

#include "copies.h"

namespace steadio {

// What is known of one column's copies: which can be read, and what the others lack.
//
// A copy is current, or else behind. One that is behind and attached gets all writes, and is never read.
class Column {
 public:
  // Each current copy of the record must be added before the column is used.
  Column(const MirrorRecord& record, uint64_t bytes)
      : record(record), bytes(bytes), touched(record.dirty), unsure(record.dirty) {}

  CopyMask listed() const;
  CopyMask current() const { return listed() & ~behind(); }
  CopyMask behind() const;
  // The current copies that have the same bytes in this range. Where they may differ, that is the first alone.
  CopyMask readable(uint64_t offset, uint64_t length) const;
  Regions regionsOf(uint64_t offset, uint64_t length) const;
  uint64_t bytesIn(const Regions& regions) const;

  // A copy that the record does not list under this id is behind, and lacks everything.
  void add(size_t copy, uint64_t id, std::unique_ptr<Member> member);
  // These two refuse the last current copy, and return whether they did anything.
  bool drop(size_t copy, int error, Nanos now);
  bool remove(size_t copy, Nanos now);
  // For a copy that lacks nothing, and has been flushed.
  void promote(size_t copy);

  // Sends the part to each of the copies, and drops those that fail it. It fails only if no current copy has taken it.
  void sendToAll(CopyMask targets, const Part& part, Nanos now, Copies::OnEnded onEnded);
  // Drops a copy whose disk hangs. Returns when to call it again.
  Nanos watch(Nanos now);

  MirrorRecord record;
  const uint64_t bytes;
  Copies copies;
  // Written since they were last known to be flushed on all copies.
  Regions touched;
  // Dirty at the start, and not yet compared.
  Regions unsure;
  // Goes up whenever a copy comes, goes or catches up.
  uint64_t epoch = 1;
  // Why each was dropped: an errno, ETIMEDOUT for a hang.
  std::array<int, kMaxCopies> failures{};

 private:
  void leave(size_t copy, Nanos now);

  std::array<Nanos, kMaxCopies> silentAtLastWatch_{};
  Nanos nextWatch_ = 0;
};

}  // namespace steadio
