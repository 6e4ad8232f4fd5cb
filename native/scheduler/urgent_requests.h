#pragma once

#include <span>
#include <vector>

#include "request.h"

namespace steadio {

// A command that is yet to be made.
struct Step {
  Operation operation = Operation::kRead;
  uint64_t length = 0;
};

// The requests that go before all budgets, where that harms none: those whose deadline was accepted, and the first of a
// stream that starts. They stay in their streams' queues too.
class UrgentRequests {
 public:
  // Accepted work has the disk to itself, in order of acceptance, so later work cannot make it late.
  struct Accepted {
    Ticket ticket = 0;
    // The disk time that it can take, and when it is over at the latest.
    Nanos work = 0;
    Nanos end = 0;
  };

  static constexpr size_t kMostSteps = 24;

  UrgentRequests() {
    accepted_.reserve(kMostAccepted);
    queued_.reserve(kMostAccepted * kMostSteps + kMostHurried);
  }

  std::span<const Accepted> accepted() const { return accepted_; }
  std::span<Request* const> queued() const { return queued_; }
  bool empty() const { return accepted_.empty() && queued_.empty(); }
  bool isFull() const { return accepted_.size() == kMostAccepted; }

  Ticket accept(Nanos work, Nanos end) { return accepted_.emplace_back(Accepted{++lastTicket_, work, end}).ticket; }
  void settle(Ticket ticket) {
    std::erase_if(accepted_, [&](const Accepted& each) { return each.ticket == ticket; });
  }
  void arrived(Request& request) {
    if (request.ticket != 0 || (request.hurries && queued_.size() < kMostHurried)) queued_.push_back(&request);
  }
  // Its last chunk has gone.
  void left(const Request& request) { std::erase(queued_, &request); }

 private:
  static constexpr size_t kMostAccepted = 16;
  static constexpr size_t kMostHurried = 64;

  std::vector<Accepted> accepted_;
  std::vector<Request*> queued_;
  Ticket lastTicket_ = 0;
};

}  // namespace steadio
