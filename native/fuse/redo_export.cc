#include "redo_export.h"

#include <poll.h>

#include <exception>
#include <vector>

#include "../system/transfer_limits.h"
#include "fuse_protocol.h"

namespace steadio {

void serveIntoRedoLog(const Descriptor& connection, RedoLog& log) {
  FuseHead head{};
  std::vector<std::byte> payload(kMaxTransferBytes);
  std::exception_ptr failure;
  for (;;) {
    pollfd readable{.fd = connection.get(), .events = POLLIN, .revents = 0};
    poll(&readable, 1, -1);
    const std::array<iovec, 2> request{{{&head, sizeof head}, {payload.data(), payload.size()}}};
    if (readv(connection.get(), request.data(), request.size()) < 0) {
      if (errno == ENODEV || errno == ECONNABORTED) break;
      continue;
    }
    FuseCall call = interpretFuseRequest(head, log.imageBytes());
    if (call.kind == FuseCall::Kind::kNoReply) continue;
    fuse_write_out written{.size = static_cast<uint32_t>(call.length), .padding = 0};
    std::array<iovec, 2> reply{{{}, {call.body.data(), call.bodyBytes}}};
    const bool isIo = call.kind == FuseCall::Kind::kIo;
    try {
      if (isIo && call.operation == Operation::kRead) {
        log.read(call.offset, std::span(payload).first(call.length));
        reply[1] = {payload.data(), call.length};
      } else if (isIo && call.operation == Operation::kWrite) {
        log.write(call.offset, std::span(payload).first(call.length));
        reply[1] = {&written, sizeof written};
      } else if (isIo && call.operation == Operation::kZero) {
        call.error = EOPNOTSUPP;
      }
    } catch (const std::exception&) {
      if (!failure) failure = std::current_exception();
      call.error = EIO;
    }
    sendFuseReply(connection.get(), head.header.unique, call.error, reply);
  }
  if (failure) std::rethrow_exception(failure);
}

}  // namespace steadio
