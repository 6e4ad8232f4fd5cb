#pragma once

#include "request.h"

namespace steadio {

// Requests in order, linked through their own memory. A request is on one list at most.
class RequestList {
 public:
  Request* first() const { return first_; }

  void append(Request& request) { link(request, last_, nullptr); }
  void prepend(Request& request) { link(request, nullptr, first_); }
  void remove(Request& request) {
    auto& progress = request.progress;
    (progress.previous ? progress.previous->progress.next : first_) = progress.next;
    (progress.next ? progress.next->progress.previous : last_) = progress.previous;
  }

 private:
  void link(Request& request, Request* previous, Request* next) {
    request.progress.previous = previous;
    request.progress.next = next;
    (previous ? previous->progress.next : first_) = &request;
    (next ? next->progress.previous : last_) = &request;
  }

  Request* first_ = nullptr;
  Request* last_ = nullptr;
};

}  // namespace steadio
