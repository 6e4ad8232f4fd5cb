#pragma once

#include <functional>
#include <string>

namespace steadio {

// The system calls that can wait for a disk or for memory. The tests are linked so that each passes through here.
struct SlowCalls {
  // `before` is called with a call's name, on the thread that makes it.
  static void observe(std::function<void(const std::string&)> before);
  // How often the calling thread has called operator new.
  static size_t allocations();
};

}  // namespace steadio
