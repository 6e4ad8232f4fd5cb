#pragma once

#include <fcntl.h>
#include <unistd.h>

#include <cerrno>
#include <string>
#include <system_error>
#include <utility>

namespace steadio {

[[noreturn]] inline void throwErrno(const std::string& what, int error = errno) {
  throw std::system_error(error, std::generic_category(), what);
}

// Passes on the result of a system call, or throws its errno.
template <typename Result>
Result checked(Result result, const char* what) {
  if (result < 0) throwErrno(what);
  return result;
}

// The one owner of a file descriptor.
class Descriptor {
 public:
  Descriptor() = default;
  explicit Descriptor(int fd) : fd_(fd) {}
  Descriptor(Descriptor&& other) noexcept : fd_(other.release()) {}
  Descriptor& operator=(Descriptor&& other) noexcept {
    std::swap(fd_, other.fd_);
    return *this;
  }
  ~Descriptor() {
    if (fd_ >= 0) close(fd_);
  }

  static Descriptor copyOf(int fd) { return Descriptor(checked(fcntl(fd, F_DUPFD_CLOEXEC, 0), "copy a descriptor")); }
  static Descriptor open(const std::string& path, int flags) {
    const int fd = ::open(path.c_str(), flags | O_CLOEXEC);
    if (fd < 0) throwErrno("open " + path);
    return Descriptor(fd);
  }

  int get() const { return fd_; }
  int release() { return std::exchange(fd_, -1); }
  explicit operator bool() const { return fd_ >= 0; }
  // Reaches what the descriptor refers to, whatever its path is now.
  std::string procPath() const { return "/proc/self/fd/" + std::to_string(fd_); }

 private:
  int fd_ = -1;
};

}  // namespace steadio
