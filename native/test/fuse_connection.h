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

  int kernel() const { return kernel_.get(); }

  void sendRead(uint64_t unique, uint32_t bytes, uint64_t offset = 0) const {
    fuse_read_in read{};
    read.offset = offset;
    read.size = bytes;
    send(FUSE_READ, unique, read, "");
  }

  void sendWrite(uint64_t unique, const std::string& data, uint64_t offset) const {
    fuse_write_in write{};
    write.offset = offset;
    write.size = static_cast<uint32_t>(data.size());
    send(FUSE_WRITE, unique, write, data);
  }

  void sendZero(uint64_t unique, uint64_t bytes, uint64_t offset) const {
    fuse_fallocate_in range{};
    range.offset = offset;
    range.length = bytes;
    range.mode = FALLOC_FL_ZERO_RANGE;
    send(FUSE_FALLOCATE, unique, range, "");
  }

  std::optional<Reply> nextReply() const {
    Reply reply{{}, std::string(256 << 10, '\0')};
    const std::array<iovec, 2> parts{{{&reply.header, sizeof reply.header}, {reply.body.data(), reply.body.size()}}};
    const ssize_t bytes = readv(kernel_.get(), parts.data(), parts.size());
    if (bytes < 0) return std::nullopt;
    reply.body.resize(static_cast<size_t>(bytes) - sizeof reply.header);
    return reply;
  }

 private:
  template <typename Arguments>
  void send(uint32_t opcode, uint64_t unique, const Arguments& arguments, std::string data) const {
    FuseHead head{};
    head.header.len = static_cast<uint32_t>(sizeof head + data.size());
    head.header.opcode = opcode;
    head.header.unique = unique;
    std::memcpy(head.arguments.data(), &arguments, sizeof arguments);
    const std::array<iovec, 2> parts{{{&head, sizeof head}, {data.data(), data.size()}}};
    checked(writev(kernel_.get(), parts.data(), parts.size()), "send a request");
  }

  Descriptor kernel_;
  Descriptor server_;
};

}  // namespace steadio
