#pragma once

#include <functional>
#include <map>
#include <unordered_map>

#include "member.h"
#include "mirror_record.h"

namespace steadio {

// The copies of one column that are attached, and the parts that they have.
class Copies {
 public:
  struct Ending {
    // 0 or an errno. ECANCELED: the copy was detached, and the part may still be with its disk.
    int error = 0;
    bool promised = false;
    Nanos diskTime = 0;
  };
  using OnEnded = std::function<void(const Ending&, Nanos now)>;
  // The disk will read only so many bytes of the part.
  using OnShortened = std::function<void(uint64_t length, Nanos now)>;

  void attach(size_t copy, std::unique_ptr<Member> member) { members_[copy] = std::move(member); }
  // Its parts end at once.
  void detach(size_t copy, Nanos now);
  CopyMask attached() const;
  const Member& member(size_t copy) const { return *members_[copy]; }
  bool hasParts() const { return !sent_.empty(); }

  void send(size_t copy, Part part, Nanos now, OnEnded onEnded, OnShortened onShortened = nullptr);
  // These two pass over a part that is not theirs, or has been given up.
  void ended(const Part& part, Nanos now);
  void shortened(const Part& part, uint64_t length, Nanos now);

 private:
  struct Sent {
    size_t copy;
    // So that no other part can have its address.
    std::shared_ptr<Part> part;
    OnEnded onEnded;
    OnShortened onShortened;
    uint64_t order;
  };

  std::array<std::unique_ptr<Member>, kMaxCopies> members_;
  std::unordered_map<const Part*, Sent> sent_;
  uint64_t sentCount_ = 0;
};

inline Part partOf(Operation operation, uint64_t offset, uint64_t length, Buffer data = nullptr) {
  Part part;
  part.operation = operation;
  part.offset = offset;
  part.length = length;
  part.data = std::move(data);
  return part;
}

template <typename Visit>
void forEachCopy(CopyMask mask, Visit visit) {
  for (size_t copy = 0; copy < kMaxCopies; copy++) {
    if (mask[copy]) visit(copy);
  }
}

inline size_t firstOf(CopyMask mask) { return static_cast<size_t>(std::countr_zero(mask.to_ulong())); }

}  // namespace steadio
