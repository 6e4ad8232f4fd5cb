#include "../../system/descriptor.h"
#include "disk_io.h"

#ifdef STEADIO_HAS_LIBURING
#include <liburing.h>
#include <sys/eventfd.h>

#include <cstring>

#include "zeroing_thread.h"

namespace steadio {
namespace {

class UringIo final : public DiskIo, private SharedRing {
 public:
  UringIo() {
    // IORING_SETUP_COOP_TASKRUN, from Linux 5.19: a completion does not interrupt the thread while it works.
    constexpr unsigned kCooperative = 1U << 8;
    int result = io_uring_queue_init(kEntries, &ring_, kCooperative);
    if (result == -EINVAL) result = io_uring_queue_init(kEntries, &ring_, 0);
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
    const int registered = command.registeredBuffer;
    // A driver's buffer begins at address 0.
    auto* place = reinterpret_cast<void*>(command.registeredOffset);
    const auto length = static_cast<unsigned>(command.length);
    switch (command.operation) {
      case Operation::kRead:
        if (registered >= 0) {
          io_uring_prep_read_fixed(entry, command.fd, place, length, command.offset, registered);
        } else if (parts == 1) {
          io_uring_prep_read(entry, command.fd, command.buffers[0].iov_base, command.buffers[0].iov_len,
                             command.offset);
        } else {
          io_uring_prep_readv(entry, command.fd, command.buffers.data(), parts, command.offset);
        }
        break;
      case Operation::kWrite:
        if (registered >= 0) {
          io_uring_prep_write_fixed(entry, command.fd, place, length, command.offset, registered);
        } else if (parts == 1) {
          io_uring_prep_write(entry, command.fd, command.buffers[0].iov_base, command.buffers[0].iov_len,
                              command.offset);
        } else {
          io_uring_prep_writev(entry, command.fd, command.buffers.data(), parts, command.offset);
        }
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
      if (entry->user_data > kZeroing) {
        reinterpret_cast<Listener*>(entry->user_data)->ended(entry->res);
      } else if (entry->user_data != kZeroing) {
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
  // No slot has this number. A larger one is the address of a listener.
  static constexpr uint64_t kZeroing = kMaxQueueDepth;
  // The ring has room for twice as many completions. Beyond that the kernel keeps them in a list, which is slower.
  static constexpr unsigned kEntries = 1024;
  static_assert(kEntries >= kMaxQueueDepth + kRoom);

#ifdef IORING_SETUP_SQE128
  SharedRing* sharedRing() override { return this; }

  bool queueForDriver(const DriverCommand& command, Listener& listener) override {
    const auto hasRoom = [&] { return io_uring_sq_space_left(&ring_) > kMaxQueueDepth; };
    if (!hasRoom()) submit();
    if (!hasRoom()) return false;
    io_uring_sqe* entry = io_uring_get_sqe(&ring_);
    *entry = {};
    entry->opcode = IORING_OP_URING_CMD;
    entry->fd = command.fd;
    entry->cmd_op = command.operation;
    entry->addr = command.address;
    entry->user_data = reinterpret_cast<uintptr_t>(&listener);
    std::memcpy(reinterpret_cast<std::byte*>(entry) + offsetof(io_uring_sqe, cmd), &command.arguments,
                sizeof command.arguments);
    return true;
  }

  bool makeBufferTable() override {
    const int result = io_uring_register_buffers_sparse(&ring_, kBufferTableSize);
    return result == 0 || result == -EBUSY;
  }
#else
  bool queueForDriver(const DriverCommand&, Listener&) override { return false; }
  bool makeBufferTable() override { return false; }
#endif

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
