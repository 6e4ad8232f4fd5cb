#include "slow_calls.h"

#include <sys/types.h>

#include <mutex>

namespace {

thread_local size_t allocationCount = 0;
std::mutex mutex;
// Never destroyed: a thread may still close a descriptor while the process ends.
auto& observer = *new std::function<void(const std::string&)>();

void announce(const char* call) {
  std::unique_lock lock(mutex);
  const auto before = observer;
  lock.unlock();
  if (before) before(call);
}

}  // namespace

void steadio::SlowCalls::observe(std::function<void(const std::string&)> before) {
  const std::lock_guard lock(mutex);
  observer = std::move(before);
}

size_t steadio::SlowCalls::allocations() { return allocationCount; }

// The names are the linker's, for its option --wrap. test/native/cpp-tests.ts lists the same calls.
// NOLINTBEGIN(bugprone-reserved-identifier,bugprone-macro-parentheses)
#define STEADIO_WRAP(Result, name, parameters, arguments) \
  extern "C" Result __real_##name parameters;             \
  extern "C" Result __wrap_##name parameters {            \
    announce(#name);                                      \
    return __real_##name arguments;                       \
  }

STEADIO_WRAP(int, close, (int fd), (fd))
STEADIO_WRAP(int, ioctl, (int fd, unsigned long request, void* argument), (fd, request, argument))
STEADIO_WRAP(off_t, lseek, (int fd, off_t offset, int whence), (fd, offset, whence))
STEADIO_WRAP(int, fstatfs, (int fd, void* result), (fd, result))
STEADIO_WRAP(int, fallocate, (int fd, int mode, off_t offset, off_t bytes), (fd, mode, offset, bytes))
STEADIO_WRAP(void*, mmap, (void* at, size_t bytes, int rights, int flags, int fd, off_t offset),
             (at, bytes, rights, flags, fd, offset))
STEADIO_WRAP(int, munmap, (void* at, size_t bytes), (at, bytes))
STEADIO_WRAP(int, madvise, (void* at, size_t bytes, int advice), (at, bytes, advice))

// operator new(size_t)
extern "C" void* __real__Znwm(size_t bytes);
extern "C" void* __wrap__Znwm(size_t bytes) {
  allocationCount++;
  return __real__Znwm(bytes);
}
// NOLINTEND(bugprone-reserved-identifier,bugprone-macro-parentheses)
