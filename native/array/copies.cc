#include "copies.h"

#include <cerrno>

namespace steadio {

void Copies::detach(size_t copy, Nanos now) {
  members_[copy].reset();
  // In the order sent, so that a simulation does not depend on addresses.
  std::map<uint64_t, OnEnded> givenUp;
  for (auto each = sent_.begin(); each != sent_.end();) {
    const bool isIts = each->second.copy == copy;
    if (isIts) givenUp[each->second.order] = std::move(each->second.onEnded);
    each = isIts ? sent_.erase(each) : std::next(each);
  }
  for (const auto& [order, onEnded] : givenUp) onEnded({.error = ECANCELED}, now);
}

CopyMask Copies::attached() const {
  CopyMask mask;
  for (size_t copy = 0; copy < kMaxCopies; copy++) mask[copy] = members_[copy] != nullptr;
  return mask;
}

void Copies::send(size_t copy, Part part, Nanos now, OnEnded onEnded, OnShortened onShortened) {
  const auto shared = std::make_shared<Part>(std::move(part));
  sent_.emplace(shared.get(), Sent{copy, shared, std::move(onEnded), std::move(onShortened), sentCount_++});
  members_[copy]->send(shared, now);
}

void Copies::ended(const Part& part, Nanos now) {
  const auto node = sent_.extract(&part);
  if (node) node.mapped().onEnded({part.progress.error, part.progress.promised, part.progress.diskTime}, now);
}

void Copies::shortened(const Part& part, uint64_t length, Nanos now) {
  if (const auto found = sent_.find(&part); found != sent_.end()) OnShortened(found->second.onShortened)(length, now);
}

}  // namespace steadio
