#include "../../system/descriptor.h"
#include "disk_io.h"

#ifdef STEADIO_HAS_LIBURING
#include <liburing.h>
#include <sys/eventfd.h>

#include "zeroing_thread.h"

namespace steadio {
namespace {

class UringIo final : public DiskIo {
 public:
  UringIo() {
    // IORING_SETUP_COOP_TASKRUN, from Linux 5.19: a completion does not interrupt the thread while it works.
    constexpr unsigned kCooperative = 1U << 8;
    int result = io_uring_queue_init(kMaxQueueDepth, &ring_, kCooperative);
    if (result == -EINVAL) result = io_uring_queue_init(kMaxQueueDepth, &ring_, 0);
    if (result < 0) throwErrno("set up io_uring", -result);
    zeroed_.reserve(kMaxQueueDepth);
  }
  ~UringIo() override { io_uring_queue_exit(&ring_); }

  const char* name() const override { return "io_uring"; }
  int completionFd() const override { return ring_.ring_fd; }

  void queue(const Command& command) override {
    // Never null: the ring has an entry for every slot.
    io_uring_sqe* entry = io_uring_get_sqe(&ring_);
    const auto parts = static_cast<unsigned>(command.buffers.size());
    switch (command.operation) {
      case Operation::kRead:
        io_uring_prep_readv(entry, command.fd, command.buffers.data(), parts, command.offset);
        break;
      case Operation::kWrite:
        io_uring_prep_writev(entry, command.fd, command.buffers.data(), parts, command.offset);
        break;
      case Operation::kFlush:
        io_uring_prep_fsync(entry, command.fd, IORING_FSYNC_DATASYNC);
        break;
      case Operation::kZero:
      case Operation::kWriteZeros:
        zeroing_.queue(command);
        return awaitZeroing(entry);
    }
    entry->user_data = command.slot;
  }

  bool submit() override {
    if (io_uring_sq_ready(&ring_) > 0) io_uring_submit(&ring_);
    return io_uring_sq_ready(&ring_) == 0;
  }

  size_t reap(std::span<Completion, kMaxQueueDepth> completions) override {
    io_uring_cqe* entries[kMaxQueueDepth];
    const unsigned count = io_uring_peek_batch_cqe(&ring_, entries, kMaxQueueDepth);
    size_t ended = 0;
    for (const io_uring_cqe* entry : std::span(entries, count)) {
      if (entry->user_data != kZeroing) {
        completions[ended++] = {static_cast<uint32_t>(entry->user_data), entry->res};
      } else if (entry->res > 0) {
        completions[ended++] = takeZeroed();
      } else {
        awaitZeroing(io_uring_get_sqe(&ring_));
      }
    }
    io_uring_cq_advance(&ring_, count);
    return ended;
  }

 private:
  // No slot has this number.
  static constexpr uint64_t kZeroing = kMaxQueueDepth;

  // Through the ring, so that one descriptor tells of all completions.
  void awaitZeroing(io_uring_sqe* entry) {
    io_uring_prep_read(entry, zeroedCount_.get(), &unwanted_, sizeof unwanted_, 0);
    entry->user_data = kZeroing;
  }

  void noteZeroed(Completion completion) {
    const std::lock_guard lock(mutex_);
    zeroed_.push_back(completion);
    eventfd_write(zeroedCount_.get(), 1);
  }

  Completion takeZeroed() {
    const std::lock_guard lock(mutex_);
    const Completion completion = zeroed_.back();
    zeroed_.pop_back();
    return completion;
  }

  io_uring ring_{};
  // A semaphore: each read of it that returns allows one takeZeroed.
  Descriptor zeroedCount_{checked(eventfd(0, EFD_CLOEXEC | EFD_SEMAPHORE), "make an eventfd")};
  eventfd_t unwanted_ = 0;
  std::mutex mutex_;
  std::vector<Completion> zeroed_;
  ZeroingThread zeroing_{[this](Completion completion) { noteZeroed(completion); }};
};

}  // namespace

std::unique_ptr<DiskIo> makeUringIo() { return std::make_unique<UringIo>(); }

}  // namespace steadio

#else

std::unique_ptr<steadio::DiskIo> steadio::makeUringIo() {
  throwErrno("set up io_uring (the engine was built without liburing)", ENOSYS);
}

#endif
