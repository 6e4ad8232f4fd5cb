#include "reply_batch.h"

#include <sys/socket.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <cerrno>
#include <utility>

namespace steadio {

ReplyBatch::ReplyBatch() : idleSocket_(socket(AF_UNIX, SOCK_DGRAM | SOCK_CLOEXEC, 0)) {
  if (syscall(SYS_io_setup, kMostReplies, &context_) != 0) context_ = 0;
}

ReplyBatch::~ReplyBatch() {
  if (context_ != 0) syscall(SYS_io_destroy, context_);
}

void ReplyBatch::add(int connection, uint64_t unique, const VolumeRequest& request, int error,
                     std::span<const iovec> data) {
  if (count_ == kMostReplies) send();
  Reply& reply = replies_[count_++];
  reply.isSent = false;
  size_t parts = 1;
  if (error == 0 && request.operation == Operation::kRead) {
    for (const iovec& buffer : data) reply.parts[parts++] = buffer;
  } else if (error == 0 && request.operation == Operation::kWrite) {
    reply.written = {.size = static_cast<uint32_t>(request.length), .padding = 0};
    reply.parts[parts++] = {&reply.written, sizeof reply.written};
  }
  reply.parts[0] = {&reply.header, sizeof reply.header};
  reply.header = {.len = 0, .error = -error, .unique = unique};
  for (const iovec& part : std::span(reply.parts).first(parts)) reply.header.len += static_cast<uint32_t>(part.iov_len);

  reply.command = {};
  reply.command.aio_lio_opcode = IOCB_CMD_PWRITEV;
  reply.command.aio_fildes = static_cast<uint32_t>(connection);
  reply.command.aio_buf = reinterpret_cast<uintptr_t>(reply.parts.data());
  reply.command.aio_nbytes = parts;
}

void ReplyBatch::send() {
  if (count_ == 0) return;
  if (count_ > 1 && context_ != 0) sendTogether();
  for (const Reply& reply : std::span(replies_).first(std::exchange(count_, 0))) {
    if (reply.isSent) continue;
    [[maybe_unused]] const ssize_t sent = writev(static_cast<int>(reply.command.aio_fildes), reply.parts.data(),
                                                 static_cast<int>(reply.command.aio_nbytes));
  }
  endBlockRequests();
}

// The loop driver ends a request in a soft interrupt. One that is raised in a system call is left to ksoftirqd, which
// on a busy node waits its turn for a processor. But the kernel runs what is pending whenever it unlocks a socket, so
// this sets an option to the value that it has. A failure costs only that wait.
void ReplyBatch::endBlockRequests() const {
  const int oneByte = 1;
  setsockopt(idleSocket_.get(), SOL_SOCKET, SO_RCVLOWAT, &oneByte, sizeof oneByte);
}

void ReplyBatch::sendTogether() {
  std::array<iocb*, kMostReplies> commands;
  for (size_t index = 0; index < count_; index++) {
    commands[index] = &replies_[index].command;
    commands[index]->aio_data = index;
  }
  const long taken = syscall(SYS_io_submit, context_, count_, commands.data());
  if (taken <= 0) return;
  std::array<io_event, kMostReplies> results;
  const long ended = TEMP_FAILURE_RETRY(syscall(SYS_io_getevents, context_, taken, taken, results.data(), nullptr));
  for (long index = 0; index < ended; index++) replies_[results[index].data].isSent = results[index].res >= 0;
}

}  // namespace steadio
