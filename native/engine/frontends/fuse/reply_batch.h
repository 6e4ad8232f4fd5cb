#pragma once

#include <linux/aio_abi.h>

#include <array>

#include "../../../fuse/fuse_protocol.h"
#include "../../../system/descriptor.h"
#include "../frontend.h"

namespace steadio {

// FUSE replies that go to the kernel in one system call. A reply wakes the kernel's thread that ends block requests,
// and that takes the processor as soon as the call returns: sent one by one, each reply costs two context switches.
class ReplyBatch {
 public:
  static constexpr size_t kMostReplies = kBatchRequests;

  ReplyBatch();
  ReplyBatch(const ReplyBatch&) = delete;
  ReplyBatch& operator=(const ReplyBatch&) = delete;
  ~ReplyBatch();

  // With no error, a read is answered with `data`, which must stay as it is until send() returns.
  void add(int connection, uint64_t unique, const VolumeRequest& request, int error, std::span<const iovec> data);
  // A failure needs no handling: the connection has ended.
  void send();

 private:
  struct Reply {
    fuse_out_header header;
    fuse_write_out written;
    std::array<iovec, 1 + kMaxBuffers> parts;
    iocb command;
    bool isSent;
  };

  void sendTogether();
  void endBlockRequests() const;

  // Linux AIO, because it writes to /dev/fuse within the call on every kernel. 0 where it is not to be had.
  aio_context_t context_ = 0;
  Descriptor idleSocket_;
  std::array<Reply, kMostReplies> replies_{};
  size_t count_ = 0;
};

}  // namespace steadio
