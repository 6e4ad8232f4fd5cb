#pragma once

#include <span>
#include <vector>

#include "pick.h"

namespace steadio {

// One pass over the disk, from its start to its end, for the requests that swept streams have queued as a period
// begins. operator/admission/sweep.ts counts on nothing but Interactive requests coming between them.
class Sweep {
 public:
  // Makes room for these streams' passes, so that plan() does not allocate.
  void prepare(std::span<Stream* const> streams);
  // What an earlier pass did not reach is first in its queue, and so is in this one.
  void plan(std::span<Stream* const> streams);
  Pick next() const { return picks_.empty() ? Pick{} : picks_.back(); }
  // The budgets of the requests that are left.
  Nanos timeLeft() const;
  // The request's last chunk has gone.
  void drop(const Request& request);

 private:
  // The next is last.
  std::vector<Pick> picks_;
};

}  // namespace steadio
