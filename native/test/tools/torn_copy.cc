// For LD_PRELOAD. Once the file that STEADIO_TEST_TEAR_TRIGGER names exists, the kernel's copy of the next write
// request fails half-way, as it can when a SIGKILL arrives; then the file is removed and the process is killed.
#include <sys/mman.h>
#include <sys/syscall.h>
#include <sys/uio.h>
#include <unistd.h>

#include <array>
#include <cerrno>
#include <csignal>
#include <cstdlib>
#include <mutex>

#include "../../fuse/fuse_protocol.h"
#include "../../system/transfer_limits.h"

namespace {

// More than the arguments of any other request, and less than a sector.
constexpr size_t kBytesThatArrive = 256;

bool readsRequest(const iovec* parts, int count) {
  return count == 1 + steadio::kMaxBuffers && parts[0].iov_len == sizeof(steadio::FuseHead);
}

}  // namespace

// NOLINTNEXTLINE(readability-inconsistent-declaration-parameter-name)
extern "C" ssize_t readv(int fd, const iovec* parts, int count) {
  static const char* const trigger = getenv("STEADIO_TEST_TEAR_TRIGGER");
  if (!trigger || !readsRequest(parts, count) || access(trigger, F_OK) != 0)
    return syscall(SYS_readv, fd, parts, count);

  // Each disk has a thread, and only one may tear.
  static std::mutex mutex;
  const std::lock_guard lock(mutex);
  static void* const unwritable =
      mmap(nullptr, steadio::kMaxTransferBytes, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  const std::array<iovec, 3> torn{
      {parts[0], {parts[1].iov_base, kBytesThatArrive}, {unwritable, steadio::kMaxTransferBytes}}};
  const ssize_t result = syscall(SYS_readv, fd, torn.data(), torn.size());
  if (result >= 0 || errno != EFAULT) return result;
  unlink(trigger);
  kill(getpid(), SIGKILL);
  for (;;) pause();
}
