#pragma once

#include <sys/socket.h>

#include <cstring>
#include <optional>
#include <string>

#include "../fuse/fuse_protocol.h"
#include "../system/descriptor.h"

namespace steadio {

// A pair of sockets that stands in for a FUSE connection. The test plays the kernel.
class FakeConnection {
 public:
  struct Reply {
    fuse_out_header header;
    std::string body;
  };

  FakeConnection() {
    std::array<int, 2> ends{};
    checked(socketpair(AF_UNIX, SOCK_SEQPACKET | SOCK_NONBLOCK, 0, ends.data()), "make a connection");
    kernel_ = Descriptor(ends[0]);
    server_ = Descriptor(ends[1]);
  }

  int server() const { return server_.get(); }

  void sendRead(uint64_t unique, uint32_t bytes) const {
    FuseHead head{};
    head.header.len = sizeof head;
    head.header.opcode = FUSE_READ;
    head.header.unique = unique;
    fuse_read_in read{};
    read.size = bytes;
    std::memcpy(head.arguments.data(), &read, sizeof read);
    checked(write(kernel_.get(), &head, sizeof head), "send a request");
  }

  std::optional<Reply> nextReply() const {
    Reply reply{{}, std::string(1 << 16, '\0')};
    const std::array<iovec, 2> parts{{{&reply.header, sizeof reply.header}, {reply.body.data(), reply.body.size()}}};
    const ssize_t bytes = readv(kernel_.get(), parts.data(), parts.size());
    if (bytes < 0) return std::nullopt;
    reply.body.resize(static_cast<size_t>(bytes) - sizeof reply.header);
    return reply;
  }

 private:
  Descriptor kernel_;
  Descriptor server_;
};

}  // namespace steadio
