#pragma once

#include "request.h"

namespace steadio {

// Requests in order, linked through their own memory. A request is on one list at most.
class RequestList {
 public:
  Request* first() const { return first_; }

  void append(Request& request) {
    request.progress.previous = last_;
    request.progress.next = nullptr;
    (last_ ? last_->progress.next : first_) = &request;
    last_ = &request;
  }
  void prepend(Request& request) {
    request.progress.previous = nullptr;
    request.progress.next = first_;
    (first_ ? first_->progress.previous : last_) = &request;
    first_ = &request;
  }
  void remove(Request& request) {
    auto& progress = request.progress;
    (progress.previous ? progress.previous->progress.next : first_) = progress.next;
    (progress.next ? progress.next->progress.previous : last_) = progress.previous;
  }

 private:
  Request* first_ = nullptr;
  Request* last_ = nullptr;
};

}  // namespace steadio
