#include <linux/aio_abi.h>
#include <sys/eventfd.h>
#include <sys/syscall.h>

#include <algorithm>
#include <array>
#include <mutex>
#include <vector>

#include "../../system/descriptor.h"
#include "blocking_submitter.h"
#include "disk_io.h"
#include "zeroing_thread.h"

namespace steadio {
namespace {

class AioIo final : public DiskIo {
 public:
  AioIo() : completed_(checked(eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK), "make an eventfd")) {
    checked(syscall(SYS_io_setup, kMaxQueueDepth, &context_), "set up Linux AIO");
    queued_.reserve(kMaxQueueDepth);
    finished_.reserve(kMaxQueueDepth);
  }
  ~AioIo() override { syscall(SYS_io_destroy, context_); }

  const char* name() const override { return "aio"; }
  int completionFd() const override { return completed_.get(); }

  void queue(const Command& command) override {
    if (zeroes(command.operation)) return zeroing_.queue(command);
    iocb& block = blocks_[command.slot] = {};
    block.aio_data = command.slot;
    block.aio_fildes = static_cast<uint32_t>(command.fd);
    block.aio_flags = IOCB_FLAG_RESFD;
    block.aio_resfd = static_cast<uint32_t>(completed_.get());
    if (command.operation == Operation::kFlush) {
      block.aio_lio_opcode = IOCB_CMD_FDSYNC;
    } else {
      block.aio_lio_opcode = command.operation == Operation::kRead ? IOCB_CMD_PREADV : IOCB_CMD_PWRITEV;
      // Otherwise io_submit() itself waits for the image's lock and for the journal, and every volume with it.
      block.aio_rw_flags = RWF_NOWAIT;
      block.aio_buf = reinterpret_cast<uintptr_t>(command.buffers.data());
      block.aio_nbytes = command.buffers.size();
      block.aio_offset = static_cast<int64_t>(command.offset);
    }
    queued_.push_back(&block);
  }

  bool submit() override {
    while (!queued_.empty()) {
      long taken = syscall(SYS_io_submit, context_, queued_.size(), queued_.data());
      if (taken < 0) {
        if (errno == EAGAIN || errno == EINTR) return false;
        // The error is the first command's alone.
        const Completion failure{static_cast<uint32_t>(queued_.front()->aio_data), -errno};
        if (!submitsAgain(failure)) finish(failure);
        taken = 1;
      }
      queued_.erase(queued_.begin(), queued_.begin() + taken);
    }
    return true;
  }

  size_t reap(std::span<Completion, kMaxQueueDepth> completions) override {
    eventfd_t signals = 0;
    if (eventfd_read(completed_.get(), &signals) != 0) return 0;
    io_event events[kMaxQueueDepth];
    timespec noWait{};
    const long reaped = TEMP_FAILURE_RETRY(syscall(SYS_io_getevents, context_, 0, kMaxQueueDepth, events, &noWait));
    size_t count = 0;
    for (long index = 0; index < reaped; index++) {
      const Completion completion{static_cast<uint32_t>(events[index].data), events[index].res};
      if (!submitsAgain(completion)) completions[count++] = completion;
    }
    const std::lock_guard lock(mutex_);
    for (const Completion& completion : finished_) completions[count++] = completion;
    finished_.clear();
    return count;
  }

 private:
  // Takes a command that would have had to wait, or whose file system or device cannot tell.
  bool submitsAgain(const Completion& completion) {
    iocb& block = blocks_[completion.slot];
    // The last two come from file systems that fall back on the page cache.
    constexpr std::array<int64_t, 4> kRefusals{-EAGAIN, -EOPNOTSUPP, -EINVAL, 0};
    if (block.aio_rw_flags == 0 || std::ranges::count(kRefusals, completion.result) == 0) return false;
    block.aio_rw_flags = 0;
    submitter_.add(block);
    return true;
  }

  void submitAndBlock(iocb& block) {
    iocb* const list = &block;
    if (syscall(SYS_io_submit, context_, 1, &list) < 0) finish({static_cast<uint32_t>(block.aio_data), -errno});
  }

  void finish(const Completion& completion) {
    const std::lock_guard lock(mutex_);
    finished_.push_back(completion);
    eventfd_write(completed_.get(), 1);
  }

  aio_context_t context_ = 0;
  Descriptor completed_;
  std::array<iocb, kMaxQueueDepth> blocks_{};
  std::vector<iocb*> queued_;

  std::mutex mutex_;
  // Completions that did not come from the kernel's ring.
  std::vector<Completion> finished_;
  BlockingSubmitter submitter_{[this](iocb& block) { submitAndBlock(block); }};
  ZeroingThread zeroing_{[this](Completion completion) { finish(completion); }};
};

}  // namespace

std::unique_ptr<DiskIo> makeAioIo() { return std::make_unique<AioIo>(); }

}  // namespace steadio
